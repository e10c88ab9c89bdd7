import { inspect } from 'node:util';

export interface TileServerOptions {
  /** The TCP port; 0 takes any free one. Default: 7070. */
  port?: number;
  /** The address to listen on. Default: `'127.0.0.1'`. */
  host?: string;
  /** The wait before every answer, in milliseconds. Default: 0. */
  delay?: number;
  /** Whether pages of other origins may read the answers. Default: `true`. */
  cors?: boolean;
  /** The Cache-Control header of successful answers; `null` sends none. Default: `'public, max-age=86400'`. */
  cacheControl?: string | null;
}

/** Node fires a longer timer at once. */
const MAX_DELAY = 2 ** 31 - 1;

export function resolveOptions(options: TileServerOptions): Required<TileServerOptions> {
  if (typeof options !== 'object' || options === null) throw invalid('options', 'an object', options);
  const {
    port = 7070,
    host = '127.0.0.1',
    delay = 0,
    cors = true,
    cacheControl = 'public, max-age=86400',
    ...rest
  } = options;
  const [unknown] = Object.keys(rest);
  if (unknown) throw new TypeError(`Unknown option '${unknown}': expected port, host, delay, cors or cacheControl`);
  if (!Number.isInteger(port) || port < 0 || port > 65535) throw invalid('port', 'an integer from 0 to 65535', port);
  if (typeof host !== 'string' || host === '') throw invalid('host', 'a host name or an IP address', host);
  if (typeof cors !== 'boolean') throw invalid('cors', 'true or false', cors);
  return { port, host, cors, delay: checkDelay(delay), cacheControl: checkCacheControl(cacheControl) };
}

export function checkDelay(delay: number): number {
  if (Number.isFinite(delay) && delay >= 0 && delay <= MAX_DELAY) return delay;
  throw invalid('delay', `from 0 to ${MAX_DELAY} milliseconds`, delay);
}

export function checkCacheControl(value: string | null): string | null {
  if (value === null || (typeof value === 'string' && /^[ -~]+$/.test(value))) return value;
  throw invalid('cacheControl', 'a header value or null', value);
}

export function invalid(name: string, expected: string, value: unknown): TypeError {
  return new TypeError(`${name} must be ${expected}, not ${inspect(value)}`);
}
