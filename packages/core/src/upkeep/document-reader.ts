import { urlOfKey } from '../backend/keys.ts';
import { FmtcError } from '../base/errors.ts';
import type { SideRequest } from '../download/side-requests.ts';
import { sideRequests } from '../download/side-requests.ts';
import type { Answer, Failure } from '../http/answer.ts';
import type { JobControl, JobServices, OwnedJob } from '../job/job-kind.ts';
import { versionKeysOf } from '../records/saved-documents.ts';
import { withEmbeddedCredentials } from '../source/embedded-credentials.ts';
import { addressKeyOf, fetchResource, secretsOfRequest, withOrderKept } from '../source/resource.ts';
import type { DocumentReader, ResourceRequest } from '../source/resource-types.ts';
import { snapshotOfAnswer, snapshotOfEntry } from '../source/snapshot.ts';
import type { Validators } from '../transport/transport.ts';

type Read = Awaited<ReturnType<DocumentReader['getResource']>>;

/** Asks the servers for a refresh's documents, each once, by the job's own rules. It stores nothing. */
export class FreshDocuments implements DocumentReader {
  readonly #services: JobServices;
  readonly #job: OwnedJob;
  readonly #request: SideRequest;
  readonly #reads = new Map<string, Promise<Read>>();

  constructor(services: JobServices, job: OwnedJob, control: JobControl) {
    this.#services = services;
    this.#job = job;
    this.#request = sideRequests(services, job, control);
  }

  reads(format: string): boolean {
    return this.#services.transport.reads?.(format) ?? false;
  }

  getResource(
    url: string,
    { signal: _signal, withSnapshot: _always, ...options }: Parameters<DocumentReader['getResource']>[1] = {},
  ): Promise<Read> {
    const request = withOrderKept({ ...options, url, version: undefined, snapshot: undefined });
    const key = addressKeyOf(request);
    const read = this.#reads.get(key) ?? this.#read(key, request);
    this.#reads.set(key, read);
    return read;
  }

  async #read(key: string, request: ResourceRequest): Promise<Read> {
    const { storage } = this.#services;
    const { store } = this.#job.jobOwner;
    const [held] = await storage.read(store, (await versionKeysOf(storage, store, key)).slice(0, 1));
    const saved = held?.data ? await snapshotOfEntry({ ...held, data: held.data }).catch(() => undefined) : undefined;
    const answer = await this.#fetch(request, saved);
    if (answer.kind === 'data')
      return { data: answer.decoded, snapshot: snapshotOfAnswer(answer), location: answer.location };
    if (answer.kind === 'notModified' && saved)
      return { data: withEmbeddedCredentials(saved.data, secretsOfRequest(request)).data, snapshot: saved };
    throw new FmtcError('TILE_MISSING', `The server has no ${urlOfKey(key)}.`, { status: 404 });
  }

  async #fetch(request: ResourceRequest, validators: Validators | undefined): Promise<Exclude<Answer, Failure>> {
    const answer = await this.#request((options) => fetchResource(request, { ...options, validators }));
    if (answer.kind !== 'failed') return answer;
    const { error: cause } = answer;
    throw new FmtcError(
      'DOWNLOAD_STOPPED',
      `The refresh could not read a document; resume it once the cause is mended. ${cause.message}`,
      { cause, status: cause.status },
    );
  }
}
