import { FmtcError, newerFormat } from '@fmtc/core/backend';
import type { Bucket, Condition } from './bucket.ts';
import type { Documents } from './documents.ts';
import { PRIVATE } from './names.ts';

/** What a prefix remembers, so that a later command need not repeat it. */
interface Settings {
  publicUrl?: string | undefined;
  cacheControl?: string | undefined;
}

const LAYOUT_VERSION = 1;
const KEY = `${PRIVATE}format.json`;

/** The object that marks a prefix as a root. */
export class Format {
  readonly #bucket: Bucket;
  readonly #documents: Documents;
  readonly #place: { bucketName: string; prefix: string };
  readonly #given: Settings;
  #stored: (Settings & { version: number }) | undefined;

  constructor(bucket: Bucket, documents: Documents, place: { bucketName: string; prefix: string }, given: Settings) {
    this.#bucket = bucket;
    this.#documents = documents;
    this.#place = place;
    this.#given = given;
  }

  get settings(): Settings {
    return {
      publicUrl: this.#given.publicUrl ?? this.#stored?.publicUrl,
      cacheControl: this.#given.cacheControl ?? this.#stored?.cacheControl,
    };
  }

  /** Resolves to whether it is there. */
  async read(): Promise<boolean> {
    const { bucketName, prefix } = this.#place;
    const object = await this.#bucket.get(KEY);
    try {
      this.#stored = object && JSON.parse(Buffer.from(object.body).toString());
    } catch (cause) {
      throw new FmtcError('UNKNOWN_FORMAT', `${prefix}${KEY} in "${bucketName}" is not ours. Choose another prefix.`, {
        cause,
      });
    }
    if (this.#stored && this.#stored.version > LAYOUT_VERSION)
      throw newerFormat(`s3://${bucketName}/${prefix}`, this.#stored.version, LAYOUT_VERSION);
    return object !== undefined;
  }

  /** Before the first write: marks the prefix as ours, and finds out whether conditions are kept. */
  async prepare(): Promise<void> {
    // A whole fleet may start at once, so all but the first only read and are refused.
    if (!this.#stored && !(await this.#write({ IfNoneMatch: '*' }))) await this.read();
    const stored = this.#stored;
    const { publicUrl, cacheControl } = this.settings;
    if (!stored || stored.publicUrl !== publicUrl || stored.cacheControl !== cacheControl) await this.#write();
    this.#documents.hasConditions = !(await this.#write({ IfNoneMatch: '*' }));
    if (!this.#documents.hasConditions)
      console.warn(
        `[fmtc] The server of "${this.#place.bucketName}" ignores conditional writes. Let only one process write to it at a time.`,
      );
  }

  /** False if the condition was not met. */
  async #write(condition?: Condition): Promise<boolean> {
    const next = { version: LAYOUT_VERSION, ...this.settings };
    const etag = await this.#bucket.put(KEY, JSON.stringify(next), { ContentType: 'application/json' }, condition);
    if (etag !== undefined) this.#stored = next;
    return etag !== undefined;
  }
}
