import { RecentMap } from '../base/recent-map.ts';
import type { Transport } from './transport.ts';

const MOST_ORIGINS = 100;
const MOST_COOKIES = 50;
/** Between two Set-Cookie headers that have been joined. A date has a comma too. */
const BETWEEN = /,\s*(?=[^\s;,=]+=)/;

/** The cookies that redirects have set, in memory alone. Each goes back to the origin that set it. */
export class CookieJar {
  readonly #origins = new RecentMap<Map<string, string>>(MOST_ORIGINS);

  note({ origin }: URL, setCookie: string | null | undefined): void {
    const cookies = this.#origins.get(origin) ?? new Map<string, string>();
    for (const cookie of setCookie?.split(BETWEEN) ?? []) {
      const [pair, name = ''] = /^([!-:<>-~]+)=[ -:<-~]{0,4096}/.exec(cookie) ?? [];
      const isRemoval =
        /;\s*max-age=(0\b|-)/i.test(cookie) ||
        Date.parse(/;\s*expires=([^;]*)/i.exec(cookie)?.[1] ?? '') < Date.UTC(2000);
      if (isRemoval) cookies.delete(name);
      else if (pair && (cookies.has(name) || cookies.size < MOST_COOKIES)) cookies.set(name, pair);
    }
    if (cookies.size > 0) this.#origins.set(origin, cookies);
  }

  /** `headers`, with the origin's cookies after any of their own. */
  addTo({ origin }: URL, headers: Readonly<Record<string, string>> | undefined): typeof headers {
    const cookies = this.#origins.get(origin);
    if (!cookies?.size) return headers;
    return { ...headers, cookie: [headers?.cookie ?? [], ...cookies.values()].flat().join('; ') };
  }

  clear(): void {
    this.#origins.clear();
  }
}

/** For runtimes that keep no cookies themselves. Some servers set one by a redirect, and serve nothing without it. */
export function withCookies(inner: Transport): Transport {
  const jar = new CookieJar();
  return {
    ...inner,
    async send(request) {
      const headers = request.credentials === 'omit' ? request.headers : jar.addTo(request.url, request.headers);
      const response = await inner.send(headers === request.headers ? request : { ...request, headers });
      if (response.status >= 300 && response.status < 400) jar.note(request.url, response.header('set-cookie'));
      return response;
    },
    forgetCookies: () => jar.clear(),
  };
}
