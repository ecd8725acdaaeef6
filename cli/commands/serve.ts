import { type Command, InvalidArgumentError } from 'commander';
import { z } from 'zod';
import { dataDirOf } from '../data-dir.ts';
import { asNumber } from '../usage.ts';

interface ServeOptions {
  readonly port?: number;
  readonly listen: string;
}

const SERVERS = [
  {
    name: 'up',
    role: 'all',
    description: 'run the server and a worker, with embedded PostgreSQL and Temporal by default',
  },
  { name: 'api', role: 'api', description: 'run only the API' },
  { name: 'worker', role: 'worker', description: 'run only a worker' },
] as const;

const Port = z.number().int().min(0).max(65_535);

export function addServeCommands(program: Command): void {
  for (const { name, role, description } of SERVERS) {
    program
      .command(name)
      .description(description)
      .option('--port <n>', 'the HTTP port', asNumber(Port))
      .option('--listen <address>', 'the address to listen on', asAddress, '127.0.0.1')
      .action(async ({ port, listen }: ServeOptions, command: Command) => {
        const { serve } = await import('../../workers/serve.ts');
        await serve({ role, dataDir: dataDirOf(command), port, listen });
      });
  }
}

/** Node takes an empty address, as from an unset variable, to mean every interface. */
function asAddress(text: string): string {
  if (text.trim() === '') throw new InvalidArgumentError('It must not be empty.');
  return text;
}
