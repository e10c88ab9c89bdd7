import { type DocumentReader, FmtcError, type ResourceRequest, type Snapshot, type TileResult } from '@fmtc/core';
import { filePartOf } from '@fmtc/core/internal';
import { readResource } from './style-source.ts';

/** Reads each document once, and keeps it as it was, so that a download stores the very version that it was planned by. */
export class SnapshotReader implements DocumentReader {
  readonly #provider: DocumentReader;
  readonly #reads = new Map<string, ReturnType<DocumentReader['getResource']>>();
  /** How the first half of each sprite has come. */
  readonly #sprites = new Map<string, { isCutOff: boolean; isNew: boolean }>();
  /** By their URLs. */
  readonly #snapshots: Map<string, Snapshot | undefined>;

  /** `loaded` are those that a map has already. */
  constructor(provider: DocumentReader, loaded: ReadonlyMap<string, Snapshot> = new Map()) {
    this.#provider = provider;
    this.#snapshots = new Map(loaded);
  }

  reads(format: string): boolean {
    return this.#provider.reads?.(format) ?? false;
  }

  async getResource(
    url: string,
    options: Parameters<DocumentReader['getResource']>[1],
  ): ReturnType<DocumentReader['getResource']> {
    const name = `${url} ${options?.storeAs}`;
    const read = this.#reads.get(name) ?? this.#provider.getResource(url, { ...options, withSnapshot: true });
    this.#reads.set(name, read);
    const result = await read;
    if (!this.#snapshots.has(url)) this.#snapshots.set(url, result.snapshot);
    return result;
  }

  /** Throws if the network has given only one of a sprite's index and image, as the other might not fit it. */
  async #readAsFarAsPossible(request: ResourceRequest): Promise<void> {
    const { from, error, isStale }: Partial<Omit<TileResult, 'data'>> = await readResource(request, this).catch(
      (error) => ({ error }),
    );
    const isCutOff =
      [error, error?.cause].some((each) => (each as FmtcError | undefined)?.code === 'NO_CONNECTION') ||
      isStale === true;
    const name = request.url.replace(/\.(json|png)(?=\?|$)/, '');
    const twin = this.#sprites.get(name);
    const own = { isCutOff, isNew: !error && (from ?? 'network') === 'network' };
    if (!request.type?.startsWith('Sprite')) return;
    this.#sprites.set(name, own);
    if ((twin?.isNew && own.isCutOff) || (twin?.isCutOff && own.isNew))
      throw new FmtcError('NO_CONNECTION', "The network went while the style's sprite was being read. Try again.");
  }

  /** A resource with its content, where that has been read or is a sprite's. What cannot be read is left to the download. */
  async withSnapshot(request: ResourceRequest): Promise<ResourceRequest> {
    const { url, type = '' } = request;
    // A remote file has one header for all its tiles, which are revalidated in place.
    if (filePartOf(url)) return request;
    if (/^(Style|Sprite)/.test(type) && !this.#snapshots.has(url)) await this.#readAsFarAsPossible(request);
    const snapshot = this.#snapshots.get(url);
    return snapshot ? { ...request, snapshot } : request;
  }
}
