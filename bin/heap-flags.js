/**
 * Left to itself, V8 lets each thread's young objects take over 100 MB, and the rest grow fourfold between
 * collections. These keep a job's memory near what it uses. They can only be set when Node starts.
 */
export const HEAP_FLAGS = ['--max-semi-space-size=4', '--heap-growing-percent=40'];
