#!/usr/bin/env node
// The files in this folder are plain JavaScript, because the system's Node may be as old as 20.
import { fileURLToPath } from 'node:url';
import { findNode } from './find-node.js';
import { runMain } from './run-main.js';

const node = findNode();
const args = process.argv.slice(2);

if (node === process.execPath) {
  await runMain();
} else if (process.execve) {
  process.execve(node, [node, fileURLToPath(import.meta.url), ...args], process.env);
} else {
  const { relay } = await import('./relay.js');
  relay(node, args, process.cwd());
}
