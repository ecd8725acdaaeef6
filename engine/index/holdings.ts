import type { ChunkId } from '../crypto/hash.ts';
import { ChunkTable, type ChunkTableMemory, NO_ROW } from './chunk-table.ts';

/** A set of a job's targets: bit N stands for the one at place N. */
export type TargetSet = number;

export interface HoldingsMemory extends ChunkTableMemory {
  readonly lock: SharedArrayBuffer;
}

const FREE = 0;
const HELD = 1;
/** Held, and another thread may be asleep on it. Waking one is a system call, so it is done only then. */
const WANTED = 2;

/** Which targets hold each chunk, or will once this job's packs are stored. Threads share it. */
export class Holdings {
  readonly #table: ChunkTable;
  readonly #lock: Int32Array<SharedArrayBuffer>;

  constructor(memory?: HoldingsMemory) {
    this.#table = new ChunkTable(memory);
    this.#lock = new Int32Array(memory?.lock ?? new SharedArrayBuffer(4));
  }

  get memory(): HoldingsMemory {
    return { ...this.#table.memory, lock: this.#lock.buffer };
  }

  heldByAll(id: ChunkId, targets: TargetSet): boolean {
    return this.#locked(() => {
      const row = this.#table.find(id);
      return row !== NO_ROW && (this.#table.value(row) & targets) === targets;
    });
  }

  /** Marks the chunk as held by `targets`. Returns those that lacked it, to which the caller now owes it. */
  claim(id: ChunkId, targets: TargetSet): TargetSet {
    return this.#locked(() => {
      const row = this.#table.find(id);
      const held = row === NO_ROW ? 0 : this.#table.value(row);
      if (row === NO_ROW) this.#table.add(id, targets);
      else this.#table.setValue(row, held | targets);
      return targets & ~held;
    });
  }

  forget(id: ChunkId, targets: TargetSet): void {
    this.#locked(() => {
      const row = this.#table.find(id);
      if (row !== NO_ROW) this.#table.setValue(row, this.#table.value(row) & ~targets);
    });
  }

  #locked<Result>(work: () => Result): Result {
    if (Atomics.compareExchange(this.#lock, 0, FREE, HELD) !== FREE)
      while (Atomics.exchange(this.#lock, 0, WANTED) !== FREE) Atomics.wait(this.#lock, 0, WANTED);
    try {
      this.#table.refresh();
      return work();
    } finally {
      if (Atomics.exchange(this.#lock, 0, FREE) === WANTED) Atomics.notify(this.#lock, 0, 1);
    }
  }
}
