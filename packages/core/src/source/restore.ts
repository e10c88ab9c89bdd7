import { FmtcError } from '../base/errors.ts';
import { USER_INFO } from './credential-rule.ts';
import type { Credentials, GivenCredentials, RequestTransformer } from './credentials.ts';
import { isHarmlessHeader, isPublicHeader, joinUrl } from './credentials.ts';
import { namesRecord } from './former-ids.ts';
import type { Keyring } from './keyring.ts';
import type { Need } from './needs.ts';
import { hostsOf, lacksKey, needsOfResource, needsOfSource } from './needs.ts';
import { splitRelease } from './release.ts';
import { addressKeyOf } from './resource.ts';
import { resourceInfo } from './resource-info.ts';
import type { ResourceInfo, ResourceRequest } from './resource-types.ts';
import { releaseOf } from './source-id.ts';
import type { SourceInfo } from './source-options.ts';
import { parseUrl } from './template.ts';
import type { TileSource } from './tile-source.ts';
import { fetcherOf, tileSource } from './tile-source.ts';

/**
 * How a source that was stored is given its credentials again. One of `params` or `headers` is used only if all that
 * need it are on one host. A header that nothing needs is sent if it is no secret, or if `credentialsFor` says whose it is.
 */
export interface SourceAccess extends Credentials {
  /** Sources to use in place of the stored ones with the same ids. The only way back for a source that is a function. */
  sources?: readonly TileSource[];
  /** For the sources and resources that had one. */
  transformRequest?: RequestTransformer;
  /** Credentials by a source's id, or by a host, which stands for its subdomains too. Default: none. */
  credentialsFor?: Readonly<Record<string, GivenCredentials>>;
}

type Owner = Pick<Need, 'hosts' | 'sourceId'>;

function valueIn(
  credentials: Credentials | undefined,
  { kind, name, alias }: Need,
  usesAlias: boolean,
): string | undefined {
  const entries = Object.entries(credentials?.[kind] ?? {});
  const named = (wanted: string | undefined): unknown =>
    entries.find(([key]) => key.toLowerCase() === wanted?.toLowerCase())?.[1];
  const value = named(name) ?? (usesAlias ? named(alias) : undefined);
  return value === undefined ? undefined : String(value);
}

function isUnder(host: string, scope: string): boolean {
  const wanted = scope.toLowerCase().replace(/:(80|443)$/, '');
  return [host, host.replace(/:\d+$/, '')].some((each) => each === wanted || each.endsWith(`.${wanted}`));
}

/** An app's own source has the last word on its template. But a TileJSON may have named another one at another time. */
function canStandFor(source: TileSource, info: SourceInfo): boolean {
  const isAppsOwn = !source.toOptions().document && !fetcherOf(source).isRestored;
  return isAppsOwn || releaseOf(source.info) === releaseOf(info);
}

/** Makes stored sources and resources work again, giving each credential only to the server that it is meant for. */
export class SourceRestorer {
  readonly #access: SourceAccess;
  readonly #keyring: Keyring | undefined;
  /** What is wanted of the plain `params` and `headers`, by anyone. */
  readonly #claims: Need[];
  readonly #neededHeaders: Need[];

  /** `needs` are those of all that is given this `access`, in this job or in others. */
  constructor(access: SourceAccess, needs: readonly Need[], keyring?: Keyring) {
    this.#access = access;
    this.#keyring = keyring;
    const distinct = new Map(needs.map((need) => [JSON.stringify(need), need]));
    this.#neededHeaders = [...distinct.values()].filter(({ kind }) => kind === 'headers');
    this.#claims = [...distinct.values()].filter(
      (need) => this.#scoped(need) === undefined && !access.sources?.some(({ id }) => id === need.sourceId),
    );
  }

  source(info: SourceInfo): TileSource {
    const supplied = this.#access.sources?.find(({ id }) => namesRecord(id, info));
    if (supplied && (info.urls.length === 0 || canStandFor(supplied, info))) return supplied;
    const { id } = splitRelease(info.id);
    const { urls, headerNames: _names, isTransformed, ...options } = info;
    const remembered = supplied ?? this.#keyring?.source(id) ?? this.#keyring?.source(info.alias ?? id);
    const known = remembered && !lacksKey(remembered, info) ? remembered : undefined;
    const owner = { hosts: hostsOf(urls), sourceId: id };
    const needs = [...needsOfSource(info), ...this.#newHeaders(owner)];
    const isSame = known && canStandFor(known, info);
    if (known && (urls.length === 0 || (isSame && !this.#givesAny(needs, owner, isTransformed)))) return known;
    if (urls.length === 0) {
      throw new FmtcError(
        'CREDENTIALS_REQUIRED',
        `The source "${info.id}" is a function or a file, which cannot be stored. Give it again in sources.`,
      );
    }
    const isSameServer = known && hostsOf(known.info.urls).some((host) => owner.hosts.includes(host));
    const before = isSameServer ? fetcherOf(known).credentials : undefined;
    const credentials = this.#require(`the source "${info.id}"`, needs, owner, isTransformed, before);
    const source = tileSource({ ...options, id, url: urls, ...credentials });
    fetcherOf(source).isRestored = true;
    return source;
  }

  resource(info: ResourceInfo): ResourceRequest {
    const { paramNames: _params, headerNames: _headers, isTransformed, ...request } = info;
    const owner = { hosts: hostsOf([info.url]), sourceId: undefined };
    const needs = [...needsOfResource(info), ...this.#newHeaders(owner)];
    const known = this.#keyring?.resource(addressKeyOf(info));
    const isEnough = known && needsOfResource(resourceInfo(known)).length >= needs.length;
    if (isEnough && !this.#givesAny(needs, owner, isTransformed))
      return { ...known, ...request, url: known.url, secretParams: known.secretParams, storeAs: known.storeAs };
    const given = this.#require(info.url, needs, owner, isTransformed, this.#keyring?.credentialsAt(info.url));
    const { [USER_INFO]: userInfo, ...params } = given.params;
    const parts = parseUrl(info.url, true);
    const query = [...parts.query, ...Object.entries(params).map((param) => param.map(encodeURIComponent).join('='))];
    return {
      ...request,
      headers: given.headers,
      transformRequest: given.transformRequest,
      url: joinUrl({ ...parts, query, userInfo: userInfo && encodeURIComponent(userInfo) }),
    };
  }

  /** The headers that this owner had none of, and is given now. */
  #newHeaders(owner: Owner): Need[] {
    const namesIn = ({ headers = {} }: Credentials): string[] => Object.keys(headers).map((name) => name.toLowerCase());
    const isNeeded = (name: string, given?: Credentials): boolean =>
      this.#neededHeaders.some(
        (need) =>
          need.name.toLowerCase() === name &&
          (!given || this.#scopesOf(need).some(({ credentials }) => credentials === given)),
      );
    const plain = namesIn(this.#access).filter((name) => isPublicHeader(name) && !isNeeded(name));
    const scoped = this.#scopesOf(owner).flatMap(({ credentials }) =>
      namesIn(credentials).filter((name) => !isNeeded(name, credentials)),
    );
    const names = new Set([...plain, ...scoped]);
    return [...names].map((name) => ({ ...owner, kind: 'headers', name, alias: undefined, isForFallback: false }));
  }

  /** The credentials that name this owner, the most particular first. */
  #scopesOf({ hosts, sourceId }: Owner): { credentials: GivenCredentials; isHost: boolean }[] {
    const scopes = Object.entries(this.#access.credentialsFor ?? {}).sort(([a], [b]) => b.length - a.length);
    return scopes.flatMap(([scope, credentials]) => {
      const isHost = hosts.some((host) => isUnder(host, scope));
      return isHost || scope === sourceId ? { credentials, isHost } : [];
    });
  }

  #scoped(need: Need): string | undefined {
    return this.#scopesOf(need)
      .map(({ credentials, isHost }) => valueIn(credentials, need, isHost || !need.isForFallback))
      .find((value) => value !== undefined);
  }

  #plain(need: Need): string | undefined {
    return valueIn(this.#access, need, !need.isForFallback);
  }

  /** The other hosts for which the plain value that `need` would take may be meant. */
  #rivalsOf(need: Need): string[] {
    const value = this.#plain(need);
    const words = ({ name, alias, isForFallback }: Need): string[] =>
      [name, isForFallback ? name : (alias ?? name)].map((word) => word.toLowerCase());
    const isRival = (other: Need): boolean =>
      other.kind === need.kind &&
      this.#plain(other) === value &&
      words(other).some((word) => words(need).includes(word)) &&
      !other.hosts.some((host) => need.hosts.includes(host));
    const isHarmless = need.kind === 'headers' && isHarmlessHeader(need.name);
    const rivals = value === undefined || isHarmless ? [] : this.#claims.filter(isRival);
    return [...new Set(rivals.flatMap(({ hosts }) => hosts.slice(0, 1)))];
  }

  #given(need: Need): string | undefined {
    return this.#scoped(need) ?? (this.#rivalsOf(need).length === 0 ? this.#plain(need) : undefined);
  }

  #transformer(owner: Owner): RequestTransformer | undefined {
    const scoped = this.#scopesOf(owner).find(({ credentials }) => credentials.transformRequest);
    return scoped?.credentials.transformRequest ?? this.#access.transformRequest;
  }

  #givesAny(needs: readonly Need[], owner: Owner, isTransformed: boolean | undefined): boolean {
    return needs.some((need) => this.#given(need) !== undefined) || (!!isTransformed && !!this.#transformer(owner));
  }

  /** What was given, else what is `known`. Throws if something is in neither. */
  #require(
    what: string,
    needs: readonly Need[],
    owner: Owner,
    isTransformed: boolean | undefined,
    known: GivenCredentials | undefined,
  ): Record<Need['kind'], Record<string, string>> & Pick<GivenCredentials, 'transformRequest'> {
    const found = needs.map((need) => ({
      need,
      value: this.#given(need) ?? valueIn(known, need, !need.isForFallback),
    }));
    const transformRequest = isTransformed ? (this.#transformer(owner) ?? known?.transformRequest) : undefined;
    const unmet = found.flatMap(({ need, value }) => (value === undefined ? need : []));
    const label = ({ kind, name }: Need): string =>
      `the ${kind === 'params' ? 'parameter' : 'header'} "${name}"${name.endsWith(USER_INFO) ? ' (user:password)' : ''}`;
    const disputed = unmet.find((need) => this.#rivalsOf(need).length > 0);
    if (disputed) {
      const { kind, name, hosts } = disputed;
      const flag = kind === 'params' ? `--param ${name}@HOST=VALUE` : `--header '${name}@HOST: VALUE'`;
      throw new FmtcError(
        'CREDENTIALS_REQUIRED',
        `Several providers need ${label(disputed)}: ${what} at ${hosts[0]}, and ${this.#rivalsOf(disputed).join(', ')}. ` +
          `Say whose it is, with credentialsFor (${flag}).`,
      );
    }
    const lacking = [...unmet.map(label), ...(isTransformed && !transformRequest ? ['its transformRequest'] : [])];
    if (lacking.length > 0) {
      // Asking without them would be worse than refusing: some servers answer with a watermarked tile.
      throw new FmtcError(
        'CREDENTIALS_REQUIRED',
        `Credentials are never stored, and ${what} needs ${lacking.join(' and ')}. Give them again in the options (--param, --header).`,
      );
    }
    const all = (kind: Need['kind']): Record<string, string> =>
      Object.fromEntries(found.flatMap(({ need, value = '' }) => (need.kind === kind ? [[need.name, value]] : [])));
    return { params: all('params'), headers: all('headers'), transformRequest };
  }
}
