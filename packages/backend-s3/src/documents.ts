import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { FmtcError } from '@fmtc/core/backend';
import type { Bucket, Condition } from './bucket.ts';
import { PRIVATE } from './names.ts';

interface Version {
  /** `undefined` for no object, or for an empty one, which marks a removal. */
  text: string | undefined;
  etag: string | undefined;
}

const TRIES = 20;
/** Versions are kept to save a read before a swap. Large ones are not worth their memory. */
const KEPT = { count: 256, length: 1_000_000 };

/** Small text objects with compare-and-swap, on S3's conditional writes. */
export class Documents {
  /** False on a store that ignores conditions, where a swap is only as good as the read before it. */
  hasConditions = true;
  readonly #bucket: Bucket;
  readonly #known = new Map<string, Version>();
  /** Ceph wants an ETag without its quotes, and others want them. */
  #quotes = true;
  #deletesOnCondition: Promise<boolean> | undefined;

  constructor(bucket: Bucket) {
    this.#bucket = bucket;
  }

  async read(key: string): Promise<string | undefined> {
    return (await this.#fetch(key)).text;
  }

  /** For when objects have been moved or deleted by other means. */
  forget(): void {
    this.#known.clear();
  }

  /** The condition that an object is still the version with this ETag, or is still absent. */
  unchanged(etag: string | undefined): Condition {
    return etag === undefined ? { IfNoneMatch: '*' } : { IfMatch: this.#quotes ? etag : etag.replaceAll('"', '') };
  }

  /** To be told when a condition was refused though the object had not changed. */
  tryOtherQuoting(used: Condition): void {
    if (used.IfMatch !== undefined) this.#quotes = !used.IfMatch.includes('"');
  }

  async swap(key: string, expected: string | undefined, next: string | undefined): Promise<boolean> {
    const kept = this.hasConditions ? this.#known.get(key) : undefined;
    let held: Version = kept && kept.text === expected && next !== expected ? kept : await this.#fetch(key);
    const writer = randomUUID();
    for (let attempt = 0; held.text === expected; attempt++) {
      if (next === undefined && expected === undefined && held.etag !== undefined) await this.#sweep(key, held.etag);
      if (next === expected) return true;
      if (attempt === TRIES)
        throw new FmtcError(
          'STORAGE_UNAVAILABLE',
          `The bucket keeps refusing a conditional write of ${key}. Try again later.`,
        );
      const condition = this.unchanged(held.etag);
      // The line break keeps an empty text apart from a removal.
      const etag = await this.#bucket.put(
        key,
        next === undefined ? '' : `${next}\n`,
        { ContentType: 'text/plain; charset=utf-8', Metadata: { writer } },
        condition,
      );
      // A retry can meet its own success, so a refusal is not taken at its word.
      const found = etag === undefined ? await this.#fetch(key) : this.#keep(key, { text: next, etag, writer });
      if (found.writer === writer) {
        if (next === undefined) await this.#sweep(key, found.etag);
        return true;
      }
      if (found.etag === held.etag) this.tryOtherQuoting(condition);
      if (attempt > 0) await sleep(Math.random() * 20 * attempt);
      held = found;
    }
    return false;
  }

  /**
   * Deletes the empty object that marks a removal, if it is still that. A plain DELETE that is slow would take what another
   * client has written meanwhile, so where the server has no other kind the empty object stays.
   */
  async #sweep(key: string, etag: string | undefined): Promise<void> {
    this.#known.delete(key);
    if (!this.hasConditions) return this.#bucket.delete([key]);
    this.#deletesOnCondition ??= this.#probeDeleting().catch(() => false);
    if (await this.#deletesOnCondition) await this.#bucket.deleteIf(key, this.unchanged(etag));
  }

  async #probeDeleting(): Promise<boolean> {
    const key = `${PRIVATE}probe`;
    const etag = await this.#bucket.put(key, '', {});
    const refusesWrong = (await this.#bucket.deleteIf(key, this.unchanged(`"${'0'.repeat(32)}"`))) === 412;
    if (refusesWrong && (await this.#bucket.deleteIf(key, this.unchanged(etag))) === undefined) return true;
    await this.#bucket.delete([key]);
    return false;
  }

  async #fetch(key: string): Promise<Version & { writer?: string | undefined }> {
    const object = await this.#bucket.get(key);
    const text = object?.body.length ? Buffer.from(object.body.subarray(0, -1)).toString() : undefined;
    return this.#keep(key, { text, etag: object?.etag, writer: object?.Metadata?.writer });
  }

  #keep<T extends Version>(key: string, version: T): T {
    this.#known.delete(key);
    if ((version.text?.length ?? 0) <= KEPT.length) this.#known.set(key, version);
    for (const oldest of this.#known.keys()) if (this.#known.size > KEPT.count) this.#known.delete(oldest);
    return version;
  }
}
