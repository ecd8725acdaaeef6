/**
 * Like `target.set(source, at)`, which V8 does a byte at a time when either side is shared memory.
 * `fill` is a plain memcpy, so it may not overlap.
 */
export function copyInto(target: Buffer, at: number, source: Uint8Array): void {
  if (source.buffer === target.buffer) target.set(source, at);
  else if (source.length > 0) target.fill(source, at, at + source.length);
}

/**
 * Frees a buffer now, and leaves it empty. Left to the collector, large buffers pile up by the hundred
 * megabytes and then set off full collections. One that is part of something larger is left alone.
 */
export function release(bytes: Uint8Array): void {
  if (isAlone(bytes)) bytes.buffer.transfer(0);
}

/** Whether nothing else lies in the same memory, so that it can be freed or handed to another thread. */
export function isAlone(bytes: Uint8Array): bytes is Uint8Array<ArrayBuffer> {
  return bytes.length > 0 && bytes.length === bytes.buffer.byteLength && bytes.buffer instanceof ArrayBuffer;
}
