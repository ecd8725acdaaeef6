import type { Command } from 'commander';
import { EXIT, setExitCode } from '../exit-code.ts';
import { reportRemarks } from '../file-lists.ts';
import { formatBytes } from '../format.ts';
import { isJsonMode, printResult, showStatusLine } from '../output.ts';
import { saveAs, sendToStandardOutput } from '../save-download.ts';
import { withServer } from '../session.ts';
import { asId, asPath, asSpelledPath, copyOption, usageError } from '../usage.ts';

const PROGRESS_MS = 200;

/** If one of these were taken for a file, the line that reports the download would end up inside it. */
const STANDARD_OUTPUT: ReadonlySet<string> = new Set(['-', '/dev/stdout', '/dev/fd/1', '/proc/self/fd/1']);

interface DownloadOptions {
  readonly target?: string;
  /** False for standard output. */
  readonly output?: string | false;
}

export function addDownloadCommands(program: Command): void {
  const downloadCommand = (name: string, description: string): Command =>
    program
      .command(name)
      .description(description)
      .argument('<point>', 'the ID of a restore point', asId)
      .option(
        '-o, --output <file>',
        'write here, and only if it is whole (default: standard output)',
        asOutput,
      )
      .addOption(copyOption());

  downloadCommand('cat', 'print one file of a restore point')
    .argument('<path>', 'as it was on the host', asSpelledPath)
    .action((point: string, path: string, options: DownloadOptions, command: Command) =>
      download(`/restore-points/${point}/content`, path, options, command),
    );

  downloadCommand('export', 'write a folder of a restore point as a tar archive')
    .argument('[path]', 'as it was on the host; /a/b is named a/b', asSpelledPath, '/')
    .action((point: string, path: string, options: DownloadOptions, command: Command) => {
      if (!options.output && process.stdout.isTTY) {
        throw usageError(
          'An archive is not written to a terminal.',
          'Pipe it into tar, or give --output FILE.',
        );
      }
      return download(`/restore-points/${point}/archive`, path, options, command);
    });
}

function asOutput(text: string): string | false {
  return !STANDARD_OUTPUT.has(text) && asPath(text);
}

async function download(
  route: string,
  path: string,
  { target, output }: DownloadOptions,
  command: Command,
): Promise<void> {
  if (!output && isJsonMode()) {
    throw usageError(
      'With --json, standard output is for the document.',
      'Give --output FILE, or leave out --json.',
    );
  }

  await withServer(command, async ({ api, interrupts }) => {
    using stream = await api.stream('GET', route, { path, target });
    if (output) {
      using _progress = setInterval(
        () => showStatusLine(`${command.name()}  ${formatBytes(stream.received)}`),
        PROGRESS_MS,
      );
      await saveAs(output, stream, interrupts.first);
      const items = [{ id: path, path, output, bytes: stream.received }];
      printResult({ items, ...stream.remarks }, [`Wrote ${formatBytes(stream.received)} to ${output}`]);
    } else if (!(await sendToStandardOutput(stream, interrupts.first))) {
      setExitCode(EXIT.failed);
    }
    reportRemarks(stream.remarks);
  });
}
