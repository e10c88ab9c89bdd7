import { platform } from '#platform';
import { equalBytes } from '../base/bytes.ts';
import { itemAt } from '../base/lists.ts';

/** Bounds the memory of an export. Bodies past this many distinct ones are written, and not looked for again. */
const MOST_REMEMBERED = 2 ** 21;
const KEYS_PER_PAGE = 256;
const CACHE_BYTES = 8 * 1024 * 1024;
/** Bodies that share a checksum and a length and yet differ are rare, unless someone has made them so. */
const MOST_COMPARISONS = 4;
const MOST_PROBES = 256;

/** A PNG's chunks end in their own CRC-32, which makes the CRC-32 of the whole a poor hash of it. */
function withSamples(checksum: number, data: Uint8Array): number {
  let hash = checksum;
  const mix = (at: number): number => Math.imul(hash ^ (data[at] ?? 0), 0x01000193);
  for (let at = 0; at < data.length; at += 1 + (data.length >> 5)) hash = mix(at);
  for (let at = data.length - 16; at < data.length - 12; at++) hash = mix(at);
  return (hash ^ (hash >>> 15)) >>> 0;
}

/** A body that has been seen. `key` and `offset` are what it was added with. */
export interface Original {
  key: string;
  offset: number;
}

/** Bodies by key, up to a total size, the least recently used going first. */
export class BodyCache {
  readonly #bodies = new Map<string, Uint8Array>();
  #bytes = 0;

  async get(key: string, load: () => Promise<Uint8Array | null | undefined>): Promise<Uint8Array | undefined> {
    const kept = this.#bodies.get(key);
    const body = kept ?? (await load());
    if (!body) return undefined;
    this.#bodies.delete(key);
    this.#bodies.set(key, body);
    if (!kept) this.#bytes += body.length + 200;
    for (const [oldest, { length }] of this.#bodies) {
      if (this.#bytes <= CACHE_BYTES) break;
      this.#bodies.delete(oldest);
      this.#bytes -= length + 200;
    }
    return body;
  }
}

/**
 * Tells whether bytes have been written before, at some 40 bytes of memory for each distinct body. A checksum finds
 * candidates, and `readBack` supplies their bytes for comparison, so a collision can do no harm.
 */
export class DuplicateFinder {
  readonly #readBack: (key: string) => Promise<Uint8Array | null | undefined>;
  readonly #cache = new BodyCache();
  /** An open hash table of body numbers, counted from 1. */
  readonly #slots: Uint32Array;
  readonly #checksums: Uint32Array;
  readonly #lengths: Uint32Array;
  readonly #offsets: Float64Array;
  /** Each page is one string: what its keys start with, then the rest of each. */
  readonly #pages: string[] = [];
  #openPage: string[] = [];
  #count = 0;

  constructor(expectedCount: number, readBack: (key: string) => Promise<Uint8Array | null | undefined>) {
    const capacity = Math.min(MOST_REMEMBERED, expectedCount + 4096);
    this.#readBack = readBack;
    this.#slots = new Uint32Array(capacity * 2);
    this.#checksums = new Uint32Array(capacity);
    this.#lengths = new Uint32Array(capacity);
    this.#offsets = new Float64Array(capacity);
  }

  /** The earlier body that equals `data`, if there is one. Otherwise `data` is remembered under `original`. */
  async findOrAdd(data: Uint8Array, original: Original): Promise<(Original & { checksum: number }) | undefined> {
    const checksum = platform.crc32(data);
    const hash = withSamples(checksum, data);
    let slot = hash % this.#slots.length;
    for (let comparisons = 0, probes = 0; this.#slots[slot]; slot = (slot + 1) % this.#slots.length) {
      const at = itemAt(this.#slots, slot) - 1;
      if (++probes > MOST_PROBES) return undefined;
      if (this.#checksums[at] !== hash || this.#lengths[at] !== data.length) continue;
      const key = this.#keyAt(at);
      const earlier = await this.#cache.get(key, () => this.#readBack(key));
      if (earlier && equalBytes(earlier, data)) return { key, offset: itemAt(this.#offsets, at), checksum };
      if (++comparisons === MOST_COMPARISONS) return undefined;
    }
    if (this.#count === this.#checksums.length) return undefined;
    this.#checksums[this.#count] = hash;
    this.#lengths[this.#count] = data.length;
    this.#offsets[this.#count] = original.offset;
    this.#slots[slot] = ++this.#count;
    if (this.#openPage.push(original.key) === KEYS_PER_PAGE) this.#closePage();
    return undefined;
  }

  #closePage(): void {
    let shared = this.#openPage[0] ?? '';
    for (const key of this.#openPage) while (!key.startsWith(shared)) shared = shared.slice(0, -1);
    this.#pages.push(JSON.stringify([shared, ...this.#openPage.map((key) => key.slice(shared.length))]));
    this.#openPage = [];
  }

  #keyAt(at: number): string {
    const page = this.#pages[Math.floor(at / KEYS_PER_PAGE)];
    if (page === undefined) return itemAt(this.#openPage, at % KEYS_PER_PAGE);
    const [shared, ...rests]: string[] = JSON.parse(page);
    return `${shared}${rests[at % KEYS_PER_PAGE]}`;
  }
}
