import { RecentMap } from '../base/recent-map.ts';
import { decodeText, USER_INFO } from './credential-rule.ts';
import type { GivenCredentials } from './credentials.ts';
import { hostsOf, lacksKey } from './needs.ts';
import { addressKeyOf, secretsOf } from './resource.ts';
import type { ResourceRequest } from './resource-types.ts';
import { parseUrl } from './template.ts';
import type { TileSource } from './tile-source.ts';

const MOST_SOURCES = 1000;
const MOST_RESOURCES = 2000;
const MOST_HOSTS = 200;

/** The sources and resources that a root has used, with their credentials, so that it can ask for them again. */
export class Keyring {
  /** Apart, so that no amount of browsing makes a root forget how to resume its own job. */
  readonly #sources = {
    job: new RecentMap<TileSource>(MOST_SOURCES),
    browsing: new RecentMap<TileSource>(MOST_SOURCES),
  };
  readonly #resources = new RecentMap<ResourceRequest>(MOST_RESOURCES);
  /** For the resources that have been forgotten. */
  readonly #hosts = new RecentMap<GivenCredentials>(MOST_HOSTS);

  /** `id` is what a store calls it. */
  addSource(source: TileSource, use: 'job' | 'browsing', id: string = source.id): void {
    const known = this.source(id);
    if (known && known !== source && lacksKey(source, known.info)) return;
    const pool = this.#sources.job.get(id) ? 'job' : use;
    this.#sources[pool].set(id, source);
  }

  addResource(request: ResourceRequest): void {
    const { url, headers, secretParams, transformRequest } = request;
    const { userInfo } = parseUrl(url, true);
    const secrets = [...secretsOf(url, secretParams), ...(userInfo ? [[USER_INFO, userInfo] as const] : [])];
    const [host = ''] = hostsOf([url]);
    const before = this.#hosts.get(host);
    const key = addressKeyOf(request);
    const { snapshot: _snapshot, version: _version, recipe: _recipe, isPlanned: _isPlanned, ...asked } = request;
    const hasAny = secrets.length > 0 || transformRequest !== undefined || Object.keys(headers ?? {}).length > 0;
    if (hasAny || !this.#resources.get(key)) this.#resources.set(key, asked);
    if (!hasAny) return;
    this.#hosts.set(host, {
      params: { ...before?.params, ...Object.fromEntries(secrets.map(([name, value]) => [name, decodeText(value)])) },
      headers: { ...before?.headers, ...headers },
      transformRequest: transformRequest ?? before?.transformRequest,
    });
  }

  clear(): void {
    for (const each of [...Object.values(this.#sources), this.#resources, this.#hosts]) each.clear();
  }

  source(id: string): TileSource | undefined {
    return this.#sources.job.get(id) ?? this.#sources.browsing.get(id);
  }

  resource(key: string): ResourceRequest | undefined {
    return this.#resources.get(key);
  }

  /** What the resources on a URL's host were last asked for with. */
  credentialsAt(url: string): GivenCredentials | undefined {
    return this.#hosts.get(hostsOf([url])[0] ?? '');
  }
}
