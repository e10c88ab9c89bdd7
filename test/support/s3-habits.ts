import type { IncomingMessage } from 'node:http';

/** What the documentation of other providers says that they do, as switches of a proxy in front of Ceph. */
export interface Habits {
  /** Backblaze B2. */
  refusesConditions?: boolean;
  /** R2 and Google Cloud Storage. */
  oneWriteASecond?: boolean;
  /** `unlessAccepted`, as R2 and Google Cloud Storage; or `always`, as behind a proxy that drops Accept-Encoding. */
  unzips?: 'unlessAccepted' | 'always';
  /** The most keys in a page of a listing. */
  pageLength?: number;
  /** AWS. */
  deletesOnCondition?: boolean;
}

const PATH_OF_KEY = /^\/[^/]+\/[^?]/;

export class HabitKeeper {
  readonly tooFrequent: string[] = [];
  readonly #habits: Habits;
  readonly #writes = new Map<string, { at: number; etag: string | undefined }>();

  constructor(habits: Habits) {
    this.#habits = habits;
  }

  /** The error that a request gets in place of the server's answer, if any. */
  refusal({ method, url = '', headers }: IncomingMessage) {
    const { refusesConditions, oneWriteASecond, deletesOnCondition } = this.#habits;
    const match = headers['if-match']?.replaceAll('"', '');
    const last = this.#writes.get(url.split('?')[0]);
    if (refusesConditions && (match || headers['if-none-match'])) return { status: 501, code: 'NotImplemented' };
    if (deletesOnCondition && method === 'DELETE' && match && match !== last?.etag)
      return { status: 412, code: 'PreconditionFailed' };
    const failsAnyway = headers['if-none-match']
      ? last?.etag !== undefined
      : match !== undefined && match !== last?.etag;
    if (!oneWriteASecond || method !== 'PUT' || failsAnyway || !last || performance.now() - last.at >= 1000)
      return undefined;
    this.tooFrequent.push(url);
    return { status: 429, code: 'TooManyRequests' };
  }

  answered({ method, url = '' }: IncomingMessage, { statusCode, headers }: IncomingMessage) {
    const path = url.split('?')[0];
    if (statusCode >= 300 || !PATH_OF_KEY.test(url)) return;
    if (method === 'PUT') this.#writes.set(path, { at: performance.now(), etag: headers.etag?.replaceAll('"', '') });
    if (method === 'DELETE') this.#writes.delete(path);
  }

  unzips({ method, headers }: IncomingMessage, answer: IncomingMessage) {
    const { unzips } = this.#habits;
    const isAccepted = unzips === 'unlessAccepted' && /gzip/.test(headers['accept-encoding'] ?? '');
    return unzips && !isAccepted && method === 'GET' && answer.headers['content-encoding'] === 'gzip';
  }

  /** A listing's query with a shorter page, or `undefined` for any other request. It has to be signed anew. */
  shortListing({ method, url = '' }: IncomingMessage) {
    const query = new URLSearchParams(url.split('?')[1]);
    const { pageLength } = this.#habits;
    if (!pageLength || method !== 'GET' || !query.has('list-type')) return undefined;
    return {
      Prefix: query.get('prefix') ?? undefined,
      Delimiter: query.get('delimiter') ?? undefined,
      StartAfter: query.get('start-after') ?? undefined,
      ContinuationToken: query.get('continuation-token') ?? undefined,
      MaxKeys: Math.min(pageLength, Number(query.get('max-keys') ?? 1000)),
    };
  }
}

const escaped = (text = '') => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');

export function listingXml({ IsTruncated, NextContinuationToken, Contents = [], CommonPrefixes = [] }) {
  return `<ListBucketResult><IsTruncated>${IsTruncated}</IsTruncated><NextContinuationToken>${escaped(NextContinuationToken)}</NextContinuationToken>${Contents.map(({ Key, Size }) => `<Contents><Key>${escaped(Key)}</Key><Size>${Size}</Size></Contents>`).join('')}${CommonPrefixes.map(({ Prefix }) => `<CommonPrefixes><Prefix>${escaped(Prefix)}</Prefix></CommonPrefixes>`).join('')}</ListBucketResult>`;
}
