import { randomBytes } from 'node:crypto';
import { closeSync, openSync, statSync, truncateSync, writeSync } from 'node:fs';
import { isFull } from './errors.ts';

const PIECE_BYTES = 256 * 1024;

/** Random, as a file system that compresses would give zeros no space. */
let filling: Uint8Array | undefined;

export function sizeOf(path: string): number {
  return statSync(path, { throwIfNoEntry: false })?.size ?? 0;
}

/** A file beside the database whose only use is the disk space that it holds. It may be deleted at any time. */
export class Reserve {
  readonly #path: string;

  constructor(databasePath: string) {
    this.#path = `${databasePath}-reserve`;
  }

  get size(): number {
    return sizeOf(this.#path);
  }

  /** Makes it hold at least `bytes`. On a full disk it takes what there is, and throws. */
  grow(bytes: number): void {
    let size = this.size;
    if (size >= bytes) return;
    filling ??= randomBytes(PIECE_BYTES);
    let descriptor: number | undefined;
    try {
      descriptor = openSync(this.#path, 'a');
      while (size < bytes) size += writeSync(descriptor, filling, 0, Math.min(PIECE_BYTES, bytes - size));
    } catch (error) {
      // A database works without its reserve, which may belong to another user, for one.
      if (isFull(error)) throw error;
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
    }
  }

  /** Gives up all that it holds over `bytes`. */
  shrink(bytes: number): void {
    try {
      if (this.size > bytes) truncateSync(this.#path, bytes);
    } catch {
      // What needed the space reports that it is missing.
    }
  }

  /** Makes it hold `bytes`, or as many of them as the disk has. */
  resize(bytes: number): void {
    this.shrink(bytes);
    try {
      this.grow(bytes);
    } catch {
      // The next deletion or write takes the rest.
    }
  }
}
