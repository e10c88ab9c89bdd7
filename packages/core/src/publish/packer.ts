import { concatBytes } from '../base/bytes.ts';
import { FmtcError } from '../base/errors.ts';
import type { FileRef, Piece } from '../catalog/format.ts';
import { pathOf } from '../catalog/format.ts';
import type { HashedFiles } from './hashed-files.ts';

/** Small enough that little is lost with a connection, and large enough for over a hundred ordinary tiles. */
const FILE_BYTES = 2 * 1024 * 1024;
/** All of them are in memory. */
const MAX_PIECES = 10_000_000;

const UNWRITTEN: FileRef = { hash: '', size: 0 };

/** Puts bytes into data files, each only once. A piece has its `file` once `flush` has been called. */
export class Packer {
  readonly #files: HashedFiles;
  /** By hash. */
  readonly #pieces = new Map<string, Piece>();
  #open: { piece: Piece; bytes: Uint8Array }[] = [];
  #openBytes = 0;

  constructor(files: HashedFiles) {
    this.#files = files;
  }

  /** Notes a piece that has been published before, and gives the one object that stands for its bytes. */
  know(piece: Piece): Piece {
    const known = this.#pieces.get(piece.hash);
    if (known) return known;
    if (this.#pieces.size >= MAX_PIECES)
      throw new FmtcError('INVALID_ARGUMENT', `A catalog may hold ${MAX_PIECES} distinct tiles. Publish several.`);
    this.#pieces.set(piece.hash, piece);
    return piece;
  }

  async add(hash: string, bytes: Uint8Array): Promise<Piece> {
    const known = this.#pieces.get(hash);
    if (known) return known;
    const piece = this.know({ hash, size: bytes.length, file: UNWRITTEN, offset: 0 });
    await this.#place(piece, bytes);
    return piece;
  }

  async flush(): Promise<void> {
    const open = this.#open;
    if (open.length === 0) return;
    this.#open = [];
    this.#openBytes = 0;
    const file = await this.#files.put('data', concatBytes(open.map(({ bytes }) => bytes)));
    for (const { piece } of open) piece.file = file;
  }

  /** Moves the pieces that are still needed out of files of which most is not. */
  async compact(needed: Iterable<Piece>): Promise<void> {
    const byFile = new Map<string, { file: FileRef; pieces: Piece[]; bytes: number }>();
    for (const piece of needed) {
      const use = byFile.get(piece.file.hash) ?? { file: piece.file, pieces: [], bytes: 0 };
      use.pieces.push(piece);
      use.bytes += piece.size;
      byFile.set(piece.file.hash, use);
    }
    for (const { file, pieces, bytes } of byFile.values()) {
      if (bytes >= file.size / 2) continue;
      const whole = await this.#files.read('data', file);
      if (!whole)
        throw new FmtcError(
          'FILE_DAMAGED',
          `The catalog's ${pathOf('data', file)} is damaged. Delete it, and publish again.`,
        );
      for (const piece of pieces) await this.#place(piece, whole.slice(piece.offset, piece.offset + piece.size));
    }
    await this.flush();
  }

  async #place(piece: Piece, bytes: Uint8Array): Promise<void> {
    if (this.#openBytes + bytes.length > FILE_BYTES) await this.flush();
    piece.offset = this.#openBytes;
    this.#open.push({ piece, bytes });
    this.#openBytes += bytes.length;
  }
}
