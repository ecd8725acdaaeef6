import { HoldfastError, messageOf } from '../../domain/errors.ts';
import { sha256Hex, sha256HexInBackground } from '../crypto/hash.ts';
import type { Target } from './target.ts';

const TRIES = 3;

interface Sent {
  readonly key: string;
  readonly size: number;
  readonly sha256: string;
}

type Verdict =
  { readonly kind: 'sound' } | { readonly kind: 'mismatch' | 'unanswered'; readonly detail: string };

const SOUND: Verdict = { kind: 'sound' };

/** Stores objects on one target, and believes none of them stored until the target has shown it. */
export class Uploader {
  readonly #target: Target;
  readonly #sent: Sent[] = [];
  readonly #unanswered = new Set<Sent>();
  #bytesStored = 0;

  constructor(target: Target) {
    this.#target = target;
  }

  get bytesStored(): number {
    return this.#bytesStored;
  }

  async put(key: string, bytes: Uint8Array, sha256 = sha256Hex(bytes)): Promise<void> {
    const target = this.#target;
    const sent: Sent = { key, size: bytes.length, sha256 };

    for (let tries = 1; ; tries++) {
      await target.put(key, bytes, sha256);
      const verdict = await this.#check(sent);
      if (verdict.kind === 'mismatch') {
        await this.#discard(sent, verdict.detail);
        if (tries === TRIES) throw this.#mismatch(`${key} was stored wrong ${TRIES} times`, verdict.detail);
        continue;
      }

      if (verdict.kind === 'unanswered') {
        target.run.log('warning', `${key} could not be checked yet. ${verdict.detail}`);
        this.#unanswered.add(sent);
      }
      this.#sent.push(sent);
      this.#bytesStored += sent.size;
      target.run.meter.bytesStored += sent.size;
      return;
    }
  }

  /**
   * A last look at all that was put, which lies below `prefix`. It notices a disk that was swapped on the
   * way, and asks again what went unanswered. Returns how many objects are still unchecked.
   */
  async confirm(prefix: string): Promise<number> {
    if (this.#sent.length === 0) return 0;
    const listed = await this.#listedSizes(prefix);
    let unchecked = 0;

    for (const sent of this.#sent) {
      const verdict = await this.#lastVerdict(sent, listed);
      if (verdict.kind === 'unanswered') unchecked++;
      if (verdict.kind === 'mismatch') {
        await this.#discard(sent, verdict.detail);
        throw this.#mismatch(`${sent.key} is not as it was stored`, verdict.detail);
      }
    }
    return unchecked;
  }

  async #lastVerdict(sent: Sent, listed: ReadonlyMap<string, number> | undefined): Promise<Verdict> {
    const wasAnswered = !this.#unanswered.has(sent);
    if (!listed) return wasAnswered ? SOUND : this.#check(sent);

    const byListing = compare('size', sent.size, listed.get(sent.key));
    if (byListing === SOUND && (wasAnswered || this.#target.uploadCheck === 'size')) return SOUND;

    // A listing may lag behind, so the answer to a direct question comes first, if there is one.
    const direct = await this.#check(sent);
    return direct.kind === 'unanswered' && byListing !== SOUND ? byListing : direct;
  }

  async #listedSizes(prefix: string): Promise<Map<string, number> | undefined> {
    try {
      return new Map((await this.#target.briefly().list(prefix)).map(({ key, size }) => [key, size]));
    } catch {
      this.#target.run.signal.throwIfAborted();
      return undefined;
    }
  }

  async #check({ key, size, sha256 }: Sent): Promise<Verdict> {
    const target = this.#target.briefly();
    try {
      if (target.uploadCheck === 'size') return compare('size', size, await target.size(key));

      const stored = await target.get(key);
      if (stored?.length !== size) return compare('size', size, stored?.length);
      return compare('SHA-256', sha256, await sha256HexInBackground(stored));
    } catch (error) {
      target.run.signal.throwIfAborted();
      return { kind: 'unanswered', detail: messageOf(error) };
    }
  }

  async #discard({ key }: Sent, detail: string): Promise<void> {
    const { log, signal } = this.#target.run;
    log('warning', this.#target.about(`${key} was stored wrong (${detail}). Deleting it.`));
    try {
      await this.#target.briefly().delete(key);
    } catch (error) {
      // Left there it does no harm: no index names it, and the next upload replaces it.
      signal.throwIfAborted();
      log('warning', messageOf(error));
    }
  }

  #mismatch(what: string, detail: string): HoldfastError {
    return new HoldfastError('upload_mismatch', this.#target.about(`${what} (${detail}).`), {
      hint: 'The storage, or a proxy in front of it, does not keep what it is given. Check both.',
    });
  }
}

function compare<Value>(what: string, sent: Value, stored: Value | undefined): Verdict {
  if (stored === sent) return SOUND;
  return {
    kind: 'mismatch',
    detail: `${what} sent ${sent}, ${what} stored ${stored ?? 'none: it is absent'}`,
  };
}
