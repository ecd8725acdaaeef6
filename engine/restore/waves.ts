import { MIB } from '../format/limits.ts';
import { awaitedLater } from '../threads/pool.ts';
import type { Flusher } from './flusher.ts';
import type { FileTask, FolderTask } from './protocol.ts';
import { finishWave, prepareWave, type WantedChunk, type Wave, type WaveTools, writeChunks } from './wave.ts';

/** Entries and chunks in a wave. Three waves are in memory: two being written, and the next being planned. */
const WAVE_ITEMS = 8192;

/** Large files get their names when their wave ends, and until then take room beside those they replace. */
const WAVE_BYTES = 512 * MIB;

const newWave = (): Wave => ({ folders: [], begun: [], chunks: [], finished: [] });

/** Gathers a restore's work into waves, and has them written. Two overlap, so that no thread waits for one to end. */
export class Waves {
  readonly #tools: WaveTools;
  readonly #flusher: Flusher;
  #wave = newWave();
  #bytes = 0;
  #prepared: Promise<void> = Promise.resolve();
  /** The ends of the last two waves that were sent, the older first. */
  #ends: [Promise<void>, Promise<void>] = [Promise.resolve(), Promise.resolve()];

  constructor(tools: WaveTools, flusher: Flusher) {
    this.#flusher = flusher;
    this.#tools = tools;
  }

  get isFull(): boolean {
    const { folders, chunks, finished } = this.#wave;
    return folders.length + chunks.length + finished.length >= WAVE_ITEMS || this.#bytes >= WAVE_BYTES;
  }

  addFolder(folder: FolderTask): void {
    this.#wave.folders.push(folder);
  }

  beginFile(file: FileTask): void {
    this.#wave.begun.push(file);
  }

  addChunk(chunk: WantedChunk): void {
    this.#wave.chunks.push(chunk);
    this.#bytes += chunk.length;
  }

  finishFile(file: FileTask): void {
    this.#wave.finished.push(file);
  }

  /** Returns when the wave has begun, which is when the last but one has ended. */
  async send(): Promise<void> {
    const [older, last] = this.#ends;
    await older;
    const wave = this.#wave;
    this.#prepared = this.#prepared.then(() => prepareWave(this.#tools, wave));
    this.#ends = [last, awaitedLater(this.#write(wave, this.#prepared, last))];
    this.#wave = newWave();
    this.#bytes = 0;
  }

  async finish(): Promise<void> {
    await this.send();
    await this.#ends[1];
  }

  /** Nothing may still be writing when a failure is tidied up after. */
  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.allSettled(this.#ends);
  }

  async #write(wave: Wave, prepared: Promise<void>, earlier: Promise<void>): Promise<void> {
    await prepared;
    await writeChunks(this.#tools, wave);
    await earlier;
    await finishWave(this.#tools, wave);
    this.#flusher.flushAhead();
  }
}
