#!/usr/bin/env node
// The files in this folder are plain JavaScript, because the system's Node may be as old as 20.
import { fileURLToPath } from 'node:url';
import { findNode } from './find-node.js';
import { HEAP_FLAGS } from './heap-flags.js';
import { runMain } from './run-main.js';

const node = findNode();
const args = process.argv.slice(2);
const isRightNode = node === process.execPath;
const hasFlags = HEAP_FLAGS.every((flag) => process.execArgv.includes(flag));
// Starting Node again closes the files that a shell opened for us, as for `--key-file <(...)`.
const namesOpenFile = args.some((arg) => /(^|=)\/(dev|proc\/self)\/fd\/\d+$/.test(arg));

if (isRightNode && (hasFlags || namesOpenFile)) {
  await runMain();
} else if (process.execve) {
  const flags = [...HEAP_FLAGS, ...(isRightNode ? process.execArgv : [])];
  process.execve(node, [node, ...flags, fileURLToPath(import.meta.url), ...args], process.env);
} else {
  const { relay } = await import('./relay.js');
  relay(node, args, process.cwd());
}
