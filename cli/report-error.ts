import { HoldfastError, messageOf } from '../domain/errors.ts';
import { exitCodeOfError, setExitCode } from './exit-code.ts';
import { FileMistakes, formatIssue } from './file-mistakes.ts';
import { indent } from './format.ts';
import { notice, printResult } from './output.ts';

/** Tells of whatever a command threw, and sets the exit code for it. */
export function reportError(thrown: unknown): void {
  const error = thrown instanceof HoldfastError ? thrown : unforeseen(thrown);
  const { code, message, hint = '', issues } = error;

  const listed =
    error instanceof FileMistakes ? [] : issues.map(formatIssue).filter((line) => !message.includes(line));
  // In other messages a line break can only have come from a name, and is escaped.
  const isLaidOut = error instanceof FileMistakes || code === 'startup_failed';
  const linesOf = (text: string): string[] => (isLaidOut ? text.split('\n') : [text]);
  notice(...linesOf(`Error (${code}): ${message}`), ...indent(listed), ...(hint ? linesOf(hint) : []));
  if (error !== thrown && thrown instanceof Error) notice(...(thrown.stack?.split('\n') ?? []));

  printResult({ error: { code, message, hint, ...(issues.length > 0 ? { issues } : {}) } }, []);
  setExitCode(exitCodeOfError(code));
}

function unforeseen(cause: unknown): HoldfastError {
  const hint = 'This was not foreseen. Please report it, with what is on standard error.';
  return new HoldfastError('internal', messageOf(cause), { hint, cause });
}
