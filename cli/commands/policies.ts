import type { Command } from 'commander';
import { type Policy, SCHEDULED_TYPES } from '../../domain/policy.ts';
import { type ListQuery, type ListView, limitOption, printList } from '../listing.ts';
import { asName } from '../usage.ts';

const MAX_SHOWN = 3;

const POLICIES: ListView<Policy> = {
  path: '/policies',
  plural: 'policies',
  columns: {
    NAME: (policy) => policy.name,
    HOSTS: (policy) => firstFew(policy.hosts),
    TARGETS: (policy) =>
      [...policy.targets, ...policy.replicas.map(({ target }) => `${target} (replica)`)].join(', '),
    SCHEDULE: scheduleOf,
    SOURCE: (policy) => firstFew(policy.source.paths),
  },
};

export function addPolicyCommands(program: Command): void {
  program
    .command('policies')
    .description('list policies')
    .option('--host <name>', 'only those for this host', asName)
    .option('--target <name>', 'only those that use this target', asName)
    .addOption(limitOption())
    .action((filters: ListQuery, command: Command) => printList(command, POLICIES, filters));
}

function scheduleOf({ enabled, schedule }: Policy): string {
  if (!enabled) return 'disabled';
  const times = SCHEDULED_TYPES.flatMap((type) => (schedule?.[type] ? [`${type} "${schedule[type]}"`] : []));
  return times.length === 0 ? 'by hand' : `${times.join(', ')} (${schedule?.timezone})`;
}

function firstFew(names: readonly string[]): string {
  const rest = names.length - MAX_SHOWN;
  return names.slice(0, MAX_SHOWN).join(', ') + (rest > 0 ? ` and ${rest} more` : '');
}
