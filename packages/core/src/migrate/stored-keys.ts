import type { Entry } from '../backend/backend.ts';
import { RESOURCE_PREFIX, resourceKey, splitVersion, urlOfKey, versionedKey } from '../backend/keys.ts';
import { formatNamed } from '../http/content.ts';
import { decodeTile } from '../http/decode.ts';
import type { SecretTest } from '../source/credential-rule.ts';
import { secretTest, withSecretNames } from '../source/credential-rule.ts';
import { joinUrl, splitParam, splitUrl } from '../source/credentials.ts';
import { PARAM, withBlanks } from '../source/embedded-credentials.ts';
import { idWith } from '../source/former-ids.ts';
import { splitRelease } from '../source/release.ts';
import type { ResourceInfo } from '../source/resource-types.ts';
import { baseSourceId } from '../source/source-id.ts';
import type { SourceInfo } from '../source/source-options.ts';

// Formats 1 to 3 knew credentials by a short list of names. Any other, such as `appid`, was stored as a part of templates,
// addresses and documents, and went into ids. These functions take such keys out of what those formats wrote.

/** The list of those formats. Such a name can have been stored only where `secretParams` called it no credential. */
const FORMER_NAMES =
  /^(access[_-]?token|token|key|api[_-]?key|subscription-key|app_(id|code)|signature|sig|secret|client_secret|password|auth|authkey|session|tk|x-(amz|goog)-.*)$/i;

function storedKeyTest(text: string, secretParams?: readonly string[]): SecretTest {
  const isSecret = secretTest(text, secretParams);
  return (name, value) => !FORMER_NAMES.test(name) && !value?.startsWith('{') && isSecret(name, value);
}

/** The keys in a URL's query, by name. */
function keysIn(url: string, secretParams?: readonly string[]): [name: string, value: string][] {
  const isKey = storedKeyTest(url, secretParams);
  return (splitUrl(url)?.query ?? []).map(splitParam).filter((param) => isKey(...param));
}

/** A URL with what `instead` gives in the place of each key. */
function cleanUrl(url: string, secretParams?: readonly string[], instead?: (name: string) => string): string {
  const names = keysIn(url, secretParams).map(([name]) => name);
  const parts = names.length > 0 ? splitUrl(url) : undefined;
  if (!parts) return url;
  const query = parts.query.flatMap((param) => {
    const [name] = splitParam(param);
    return names.includes(name) ? (instead?.(name) ?? []) : param;
  });
  return joinUrl({ ...parts, query });
}

export function cleanEntryKey(key: string): string {
  if (!key.startsWith(RESOURCE_PREFIX)) return key;
  return versionedKey(resourceKey(cleanUrl(urlOfKey(key))), splitVersion(key).version);
}

/** The entry itself, if it has no key. A document keeps its version, which from then on is only a name. */
export async function cleanEntry<T extends Entry>(entry: T): Promise<T> {
  const key = cleanEntryKey(entry.key);
  const moved = key === entry.key ? entry : { ...entry, key };
  if (!entry.data || !key.startsWith(RESOURCE_PREFIX) || formatNamed(entry.contentType) !== 'json') return moved;
  const text = new TextDecoder().decode(await decodeTile(entry.data).catch(() => undefined));
  const clean = withBlanks(text, storedKeyTest(text), keysIn(urlOfKey(entry.key)));
  if (clean === text) return moved;
  const data = new TextEncoder().encode(clean);
  return { ...moved, data, contentEncoding: undefined, etag: undefined, lastModified: undefined };
}

/** Takes the keys out of records, and gives each source whose id has changed today's id as its alias. */
export class RecordCleaner {
  /** Each address that had a key, with what is left of it. */
  readonly addresses: Map<string, string> = new Map();

  /** `texts` are all of a store's records, as JSON, and `entryKeys` the keys of its resources. */
  constructor(texts: readonly string[], entryKeys: readonly string[]) {
    const inRecords = texts.flatMap((text) =>
      [...text.matchAll(/"(?:url|storeAs)":"([^"?]*\?[^"]*)"/g)].map(([, url = '']) => url),
    );
    for (const url of [...inRecords, ...entryKeys.map(urlOfKey)])
      if (cleanUrl(url) !== url) this.addresses.set(url, cleanUrl(url));
  }

  clean(text: string): string {
    const isKey = storedKeyTest(text);
    const hasKey = [...text.matchAll(PARAM)].some(([, , name = '', value]) => isKey(name, value));
    if (!hasKey && (this.addresses.size === 0 || !text.includes('"urls":'))) return text;
    return JSON.stringify(JSON.parse(text, (field, value) => this.#cleanField(field, value)));
  }

  #cleanField(field: string, value: unknown): unknown {
    if (typeof value === 'string' && /^(message|attribution|description)$/.test(field))
      return withBlanks(value, storedKeyTest(value), []);
    if (field === 'keys' && Array.isArray(value)) return value.map(cleanEntryKey);
    const { id, urls, url, name } = Object(value);
    if (typeof id === 'string' && Array.isArray(urls)) return this.#cleanSource(value as SourceInfo);
    if (typeof url !== 'string') return value;
    // An installed region names its catalog, and a file's metadata may name a page. Neither is a request.
    return name !== undefined || field === 'metadata'
      ? { ...Object(value), url: cleanUrl(url) }
      : cleanResource(value as ResourceInfo);
  }

  #cleanSource(source: SourceInfo): SourceInfo {
    const { urls, fallbackUrl, file, secretParams } = source;
    const withPlaceholders = (url: string): string =>
      cleanUrl(url, secretParams, (name) => `${encodeURIComponent(name)}={${name}}`);
    const names = [...urls, fallbackUrl ?? ''].flatMap((url) => keysIn(url, secretParams).map(([name]) => name));
    const id = idWith(source, withPlaceholders) ?? this.#idOfTileJson(source.id);
    return {
      ...source,
      urls: urls.map(withPlaceholders),
      fallbackUrl: fallbackUrl && withPlaceholders(fallbackUrl),
      file: file && cleanUrl(file, secretParams),
      secretParams: withSecretNames(secretParams, urls[0] ?? '', names),
      alias: id === undefined || id === source.id || splitRelease(id).release ? source.alias : id,
    };
  }

  #idOfTileJson(id: string): string | undefined {
    for (const [url, clean] of this.addresses) {
      const [before = '', after] = [url, clean].map((each) => baseSourceId([each], ['tilejson']));
      if (id.startsWith(before)) return after + id.slice(before.length);
    }
    return undefined;
  }
}

function cleanResource(resource: ResourceInfo): ResourceInfo {
  const { url, storeAs, secretParams, paramNames = [] } = resource;
  const names = keysIn(url, secretParams).map(([name]) => name);
  if (names.length === 0) return resource;
  return {
    ...resource,
    url: cleanUrl(url, secretParams),
    storeAs: storeAs && cleanUrl(storeAs, secretParams),
    secretParams: withSecretNames(secretParams, url, names),
    paramNames: [...paramNames, ...names],
  };
}

/** For what an archive or a catalog says of its regions and sources. `entryKeys` are those of its resources. */
export function withoutStoredKeys<T>(description: T, entryKeys: readonly string[] = []): T {
  const text = JSON.stringify(description);
  const clean = new RecordCleaner([text], entryKeys).clean(text);
  return clean === text ? description : JSON.parse(clean);
}
