/**
 * Left to itself, V8 lets each thread's young objects take over 100 MB, and with a limit of 2 GiB or more it
 * lets the rest grow fourfold between collections. These keep a job's memory near what it uses. They can
 * only be set when Node starts. One that NODE_OPTIONS has, with hyphens or underscores, is left to that.
 */
export const HEAP_FLAGS = Object.entries({ '--max-semi-space-size': 4, '--max-old-space-size': 2000 })
  .filter(([name]) => !process.env.NODE_OPTIONS?.replaceAll('_', '-').includes(name))
  .map(([name, megabytes]) => `${name}=${megabytes}`);
