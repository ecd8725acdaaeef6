import { type Command, Option } from 'commander';
import { locationOf, type Target, type TargetInitResult, TargetQuery } from '../../domain/target.ts';
import { EXIT, setExitCode } from '../exit-code.ts';
import { formatBytes } from '../format.ts';
import { type ListQuery, type ListView, limitOption, printList } from '../listing.ts';
import { noticeWarnings, printResult } from '../output.ts';
import { withServer } from '../session.ts';
import { asName } from '../usage.ts';

const TARGETS: ListView<Target> = {
  path: '/targets',
  plural: 'targets',
  columns: {
    NAME: (target) => target.name,
    TYPE: (target) => target.type,
    ENGINE: (target) => target.engine,
    USED: (target) => formatBytes(target.usedBytes),
    LOCATION: whereIs,
  },
};

export function addTargetCommands(program: Command): void {
  program
    .command('targets')
    .description('list targets')
    .addOption(
      new Option('--type <type>', 'only those of this type').choices(TargetQuery.shape.type.unwrap().options),
    )
    .addOption(limitOption())
    .action((filters: ListQuery, command: Command) => printList(command, TARGETS, filters));

  program
    .command('target')
    .description('look after one target')
    .command('init')
    .description("mark a new, empty disk or bucket as this target's")
    .argument('<name>', 'the name of the target', asName)
    .action(initTarget);
}

async function initTarget(name: string, _: unknown, command: Command): Promise<void> {
  await withServer(command, async ({ api }) => {
    const result = await api.post<TargetInitResult>(`/targets/${name}/init`);
    printResult(result, [`Target ${name} is ready: ${whereIs(result.target)}`]);
    noticeWarnings(result.warnings);
    if (result.warnings.length > 0) setExitCode(EXIT.warnings);
  });
}

function whereIs(target: Target): string {
  return target.type === 's3' && target.endpoint
    ? `${locationOf(target)} at ${target.endpoint}`
    : locationOf(target);
}
