import { FmtcError, type SourceAccess } from '@fmtc/core';
import { withoutCredentials } from '@fmtc/core/format';

const hostOf = (url: string): string => /^\w+:\/\/([^/?]*)/.exec(url)?.[1]?.toLowerCase() ?? '';

/** Puts API keys back into URLs, since a native map looks a URL up exactly as it is written. */
export class PackKeys {
  /** True once a key has been put in. */
  isUsed = false;
  readonly #access: Pick<SourceAccess, 'params' | 'credentialsFor'>;
  readonly #secretParams: readonly string[];
  /** The host that has been given each plain parameter. */
  readonly #owners = new Map<string, string>();

  constructor(access: Pick<SourceAccess, 'params' | 'credentialsFor'>, secretParams: readonly string[]) {
    this.#access = access;
    this.#secretParams = secretParams;
  }

  /** A URL that was stored without the parameters `names`. */
  added(url: string, names: readonly string[] = []): string {
    const query = names.filter((name) => this.#isSecret(name)).map((name) => `${name}=${this.#valueOf(name, url)}`);
    return query.length > 0 ? `${url}${url.includes('?') ? '&' : '?'}${query.join('&')}` : url;
  }

  /** A stored document, or a source's stored template, with its blanks filled. `home` is its own address. */
  filled(text: string, home: string): string {
    const urlAt = (at: number): string => {
      const url = text.slice(text.lastIndexOf('"', at) + 1, at).replaceAll('\\/', '/');
      return hostOf(url) ? url : home;
    };
    return text.replace(
      /((?:[?&]|\\u0026)([\w.-]+)=)(?:\{(\w+)\}|(fmtc-credential))?(?=[&"\\]|$)|\{(?:fmtc-credential:)?([\w.-]+)\}/g,
      (whole, start = '', param, placeholder, removed, alone, at) => {
        const name = alone ?? param;
        return removed || this.#isSecret(name) ? start + this.#valueOf(name, urlAt(at), placeholder) : whole;
      },
    );
  }

  #isSecret(name: string): boolean {
    const url = `https://host/?${name}=1`;
    return withoutCredentials(url, this.#secretParams) !== url;
  }

  #valueOf(name: string, url: string, alias = name): string {
    const host = hostOf(url);
    const inParams = (params: SourceAccess['params']): unknown => params?.[name] ?? params?.[alias];
    const scoped = Object.entries(this.#access.credentialsFor ?? {})
      .filter(([scope]) => [host, host.replace(/:\d+$/, '')].some((each) => `.${each}`.endsWith(`.${scope}`)))
      .map(([, { params }]) => inParams(params))
      .find((value) => value !== undefined);
    // Mirrors of one provider share a key.
    const provider = host.replace(/^[\w-]+\.(?=.*\.[a-z])/, '');
    const owner = this.#owners.get(name) ?? provider;
    const value = scoped ?? (owner === provider ? inParams(this.#access.params) : undefined);
    if (value === undefined)
      throw new FmtcError(
        'CREDENTIALS_REQUIRED',
        `A native map finds its files by their whole URLs, and those at ${host} have the key "${name}". Give it again ` +
          `(--param ${name}${owner === provider ? '' : `@${host}`}=VALUE). The file will then hold it.`,
      );
    if (scoped === undefined) this.#owners.set(name, provider);
    this.isUsed = true;
    return encodeURIComponent(String(value));
  }
}
