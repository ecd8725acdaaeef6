import { MIB } from '../format/limits.ts';
import { awaitedLater } from '../threads/pool.ts';
import type { FileTask, FolderTask } from './protocol.ts';
import { type WantedChunk, type Wave, type WaveTools, writeWave } from './wave.ts';

/** Entries and chunks in a wave. Two waves are in memory: one being written, and the next being planned. */
const WAVE_ITEMS = 8192;

/** Large files get their names when their wave ends, and until then take room beside those they replace. */
const WAVE_BYTES = 1024 * MIB;

const newWave = (): Wave => ({ folders: [], begun: [], chunks: [], finished: [] });

/** Gathers a restore's work into waves, and has them written one after another. */
export class Waves {
  readonly #tools: WaveTools;
  #wave = newWave();
  #bytes = 0;
  #writing: Promise<void> = Promise.resolve();

  constructor(tools: WaveTools) {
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

  /** Returns when the wave has begun, which is when the one before it has ended. */
  async send(): Promise<void> {
    await this.#writing;
    this.#writing = awaitedLater(writeWave(this.#tools, this.#wave));
    this.#wave = newWave();
    this.#bytes = 0;
  }

  async finish(): Promise<void> {
    await this.send();
    await this.#writing;
  }

  /** Nothing may still be writing when a failure is tidied up after. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.#writing.catch(() => undefined);
  }
}
