import { type ChildProcess, spawn } from 'node:child_process';
import { addAbortListener, EventEmitter, once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import { HoldfastError } from '../../domain/errors.ts';
import type { ChildLog } from './child-log.ts';
import { tether } from './tether.ts';

const TAIL_LINES = 20;
const LINE_CHARACTERS = 2000;
/** How long a child may take over its stop signal before it is killed. */
const STOP_GRACE_MS = 30_000;
/** How long we read on after an exit. A grandchild that lingers holds the pipes open. */
const DRAIN_MS = 250;

export type Argv = readonly [file: string, ...args: string[]];

export interface Command {
  /** What to call it in messages. */
  readonly name: string;
  readonly argv: Argv;
  readonly cwd: string;
  /** All it gets besides PATH and HOME. Our own environment holds secrets, and settings such as PGPORT. */
  readonly env: Readonly<Record<string, string>>;
  readonly stopSignal: NodeJS.Signals;
  readonly log: ChildLog;
  /** Blanked out of the output, should the child ever print it. */
  readonly secret?: string;
}

export interface Exit {
  readonly succeeded: boolean;
  /** Completes "PostgreSQL ...". */
  readonly description: string;
}

/** A child process in a session of its own, out of reach of the terminal's Ctrl-C, that ends when we do. */
export class Child {
  /** Resolves once the process is gone and its last words are logged. */
  readonly ended: Promise<Exit>;
  readonly #command: Command;
  readonly #process: ChildProcess;
  readonly #lines = new EventEmitter<{ line: [string] }>();
  readonly #tail: string[] = [];

  constructor(command: Command) {
    const [file, ...args] = command.argv;
    const { PATH, HOME } = process.env;
    const child = spawn(file, args, {
      cwd: command.cwd,
      env: { PATH, HOME, ...command.env },
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });

    this.#command = command;
    this.#process = child;
    this.ended = endOf(child, tether(child, command.stopSignal));
    for (const input of [child.stdout, child.stderr]) {
      if (input) createInterface({ input }).on('line', (line) => this.#record(line));
    }
  }

  get name(): string {
    return this.#command.name;
  }

  /** Resolves when it prints the text from now on, and never if it does not. */
  prints(text: string): Promise<void> {
    return new Promise((resolve) => {
      this.#lines.on('line', (line) => line.includes(text) && resolve());
    });
  }

  async stop(): Promise<void> {
    const overdue = setTimeout(() => this.#signalGroup('SIGKILL'), STOP_GRACE_MS);
    this.#signalGroup(this.#command.stopSignal);
    await this.ended;
    clearTimeout(overdue);
  }

  /** The error for a start that went wrong, with what the child last printed. */
  failure(description: string, cause?: unknown): HoldfastError {
    const { name, log } = this.#command;
    const message = [`${name} ${description}.`, ...this.#tail.map((line) => `  ${line}`)].join('\n');
    return new HoldfastError('startup_failed', message, { hint: `Its log is ${log.path}.`, cause });
  }

  #record(printed: string): void {
    const { secret, log } = this.#command;
    const line = (secret ? printed.replaceAll(secret, '***') : printed).slice(0, LINE_CHARACTERS);
    if (line.trim() === '') return;

    log.append(line);
    if (this.#tail.push(line) > TAIL_LINES) this.#tail.shift();
    this.#lines.emit('line', line);
  }

  #signalGroup(signal: NodeJS.Signals): void {
    // Until we have reaped the child, its pid cannot belong to anyone else.
    const { pid, exitCode, signalCode } = this.#process;
    if (pid !== undefined && exitCode === null && signalCode === null) process.kill(-pid, signal);
  }
}

async function endOf(child: ChildProcess, tetherGone: Promise<void>): Promise<Exit> {
  const drained = once(child, 'close').catch(() => undefined);
  const exit = await new Promise<Exit>((resolve) => {
    child.once('error', (error) =>
      resolve({ succeeded: false, description: `could not be run (${error.message})` }),
    );
    child.once('exit', (code, signal) => {
      const description = signal ? `was ended by ${signal}` : `exited with status ${code}`;
      resolve({ succeeded: code === 0, description });
    });
  });

  await Promise.race([drained, delay(DRAIN_MS, undefined, { ref: false })]);
  child.stdout?.destroy();
  child.stderr?.destroy();
  await tetherGone;
  return exit;
}

/** Runs a command that is meant to end by itself. */
export async function runToEnd(command: Command, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  const child = new Child(command);
  using _stopOnAbort = addAbortListener(signal, () => void child.stop());

  const exit = await child.ended;
  signal.throwIfAborted();
  if (!exit.succeeded) throw child.failure(exit.description);
}
