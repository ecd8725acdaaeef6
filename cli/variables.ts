export type Environment = Readonly<Record<string, string | undefined>>;

export interface Expansion {
  readonly text: string;
  readonly problems: readonly string[];
}

const REFERENCE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)\})?/g;

/** Replaces each `${NAME}`. What comes from the environment is never expanded again. */
export function expandVariables(template: string, environment: Environment): Expansion {
  const problems = new Set<string>();
  const text = template.replace(REFERENCE, (match: string, name: string | undefined) => {
    if (match === '$${') return '${';

    const value = name !== undefined && Object.hasOwn(environment, name) ? environment[name] : undefined;
    if (name === undefined) problems.add(`has a \${ that starts no \${NAME}; write $\${ to mean it as text`);
    else if (value === undefined) problems.add(`needs the environment variable ${name}, which is not set`);
    return value ?? '';
  });
  return { text, problems: [...problems] };
}

/**
 * In `[${HOME}/docs]` YAML would take the braces for its own. So they pass the parser as two of the
 * code points that Unicode keeps for a program's internal use, which leaves every offset as it was.
 */
export function hideBraces(source: string): string {
  return source.replace(/\$\{(\w+)\}/g, (_, name: string) => `$\uFDD0${name}\uFDD1`);
}

export function showBraces(text: string): string {
  return text.replace(/\$\uFDD0(\w+)\uFDD1/g, (_, name: string) => `\${${name}}`);
}
