import { readdirSync, readlinkSync } from 'node:fs';
import { isRunning, readProc } from '../../workers/embedded/orphans.ts';

/** The processes that work in a folder or below it, as all of the servers' do. */
export function processesIn(folder: string): number[] {
  return runningPids().filter((pid) => {
    try {
      return `${readlinkSync(`/proc/${pid}/cwd`)}/`.startsWith(`${folder}/`);
    } catch {
      return false;
    }
  });
}

export function childrenOf(parent: number): number[] {
  return runningPids().filter((pid) => readProc(pid, 'status').includes(`\nPPid:\t${parent}\n`));
}

export function descendantsOf(parent: number): number[] {
  return childrenOf(parent).flatMap((child) => [child, ...descendantsOf(child)]);
}

export function commandLineOf(pid: number): string {
  return readProc(pid, 'cmdline').replaceAll('\0', ' ');
}

/** The one process in the folder whose command line has the text. */
export function processIn(folder: string, text: string): number {
  const [pid, ...others] = processesIn(folder).filter((pid) => commandLineOf(pid).includes(text));
  if (pid === undefined || others.length > 0) throw new Error(`Not exactly one "${text}" runs in ${folder}`);
  return pid;
}

function runningPids(): number[] {
  return readdirSync('/proc').map(Number).filter(Number.isInteger).filter(isRunning);
}
