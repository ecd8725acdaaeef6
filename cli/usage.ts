import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { InvalidArgumentError, Option } from 'commander';
import type { z } from 'zod';
import { HoldfastError } from '../domain/errors.ts';
import type { TemplateName } from '../domain/exclude-templates.ts';
import { Id, Name } from '../domain/fields.ts';
import { parseWith } from '../domain/issues.ts';
import { spellText } from '../domain/path-spelling.ts';
import { ExcludeTemplate } from '../domain/policy.ts';

export function usageError(message: string, hint: string): HoldfastError {
  return new HoldfastError('invalid_request', message, { hint });
}

/** Checks a request before a server is started for it. */
export function checked<T>(schema: z.ZodType<T>, value: unknown, subject: string): T {
  const result = parseWith(schema, value);
  if (result.ok) return result.value;
  throw new HoldfastError('invalid_request', `${subject} is not valid.`, {
    issues: result.issues,
    hint: 'Correct it and run the command again.',
  });
}

// The rest are parsers for commander's arguments and options.

export function asName(text: string): string {
  return parseArgument(Name, text);
}

export function asId(text: string): string {
  return parseArgument(Id, text.toUpperCase());
}

export function asTemplate(text: string): TemplateName {
  return parseArgument(ExcludeTemplate, text);
}

export function asNumber(schema: z.ZodType<number>): (text: string) => number {
  return (text) => parseArgument(schema, /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : Number.NaN);
}

/** An absolute path. An empty argument is mostly an unset variable, and must not mean "here". */
export function asPath(text: string): string {
  if (text === '') throw new InvalidArgumentError('It must not be empty.');
  // The shell leaves the tilde in --to=~/backups, and nobody wants a folder named ~.
  return resolve(/^~(\/|$)/.test(text) ? join(homedir(), text.slice(1)) : text);
}

/** A path in a restore point. It is in their spelling already, and the folder that it starts from is not. */
export function asSpelledPath(text: string): string {
  if (text === '') throw new InvalidArgumentError('It must not be empty.');
  if (/^~(\/|$)/.test(text)) return resolve(spellText(homedir()) + text.slice(1));
  return text.startsWith('/') ? resolve(text) : resolve(spellText(process.cwd()), text);
}

/** For an option that may be given several times. */
export function repeatable<T>(parse: (text: string) => T): (text: string, earlier?: T[] | false) => T[] {
  return (text, earlier) => {
    const values = earlier || [];
    values.push(parse(text));
    return values;
  };
}

function parseArgument<T>(schema: z.ZodType<T>, value: unknown): T {
  const result = parseWith(schema, value);
  if (result.ok) return result.value;
  throw new InvalidArgumentError(`It ${result.issues[0]?.message}.`);
}

/** For every command that reads a restore point. */
export function copyOption(): Option {
  return new Option('--target <name>', 'read only this copy (default: any that works)').argParser(asName);
}
