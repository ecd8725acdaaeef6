import { count } from '../domain/count.ts';
import { HoldfastError, type Issue } from '../domain/errors.ts';
import { formatPath } from '../domain/issues.ts';
import { printable } from './printable.ts';

export interface Mistake extends Issue {
  readonly line: number;
}

/** All that is wrong in a file. The message has a line for each mistake, in the order of the file. */
export class FileMistakes extends HoldfastError {
  constructor(
    file: string,
    mistakes: readonly Mistake[],
    hint = 'Nothing was changed. Correct the file and run the command again.',
  ) {
    const issues = mistakes.toSorted((a, b) => a.line - b.line);
    const lines = [
      `Found ${count(issues.length, 'mistake')} in ${file}:`,
      ...issues.map((mistake) => `  ${file}, line ${mistake.line}: ${formatIssue(mistake)}`),
    ];
    super('invalid_config', lines.map(printable).join('\n'), { issues, hint });
  }
}

export function formatIssue({ path, message }: Issue): string {
  return path.length === 0 ? message : `${formatPath(path)}: ${message}`;
}
