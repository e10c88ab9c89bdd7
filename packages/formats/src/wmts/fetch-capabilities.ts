import { type FetchFunction, FmtcError, type TileSourceOptions } from '@fmtc/core';
import { withoutCredentials } from '@fmtc/core/format';
import { absoluteUrl, namingCors, runtimeFetch } from '@fmtc/core/internal';
import { decodeText } from '../region/decode-text.ts';

export interface WmtsOptions
  extends Pick<TileSourceOptions, 'params' | 'headers' | 'secretParams' | 'userAgent' | 'credentials'> {
  /** The address of the capabilities, or of the service. */
  url: string;
  /** The document itself. Default: fetched from `url`. */
  capabilities?: string | Uint8Array | undefined;
  /** Default: the runtime's own HTTP client. */
  fetch?: FetchFunction | undefined;
  signal?: AbortSignal | undefined;
}

const MAX_BYTES = 64 * 2 ** 20;
const MAX_REDIRECTS = 5;
export const TIMEOUT = 60_000;

export function withParams(url: string, params: Record<string, unknown>): string {
  const [address, query = ''] = url.replace(/#.*/, '').split(/\?(.*)/);
  const names = Object.keys(params).map((name) => name.toLowerCase());
  const kept = query.split('&').filter((param) => param && !names.includes(param.replace(/=.*/, '').toLowerCase()));
  const all = [
    ...kept,
    ...Object.entries(params).map((pair) => pair.map((each) => encodeURIComponent(String(each))).join('=')),
  ];
  return all.length > 0 ? `${address}?${all.join('&')}` : (address ?? '');
}

export function capabilitiesUrl({ url, params = {} }: WmtsOptions): string {
  if (typeof url !== 'string' || !/^https?:\/\/[^/]/i.test(absoluteUrl(url)))
    throw new FmtcError('INVALID_SOURCE', 'A WMTS needs a url that starts with http:// or https://.');
  const isDocument = /\.xml(\?|$)|[?&]request=getcapabilities/i.test(url);
  return withParams(absoluteUrl(url), {
    ...params,
    ...(!isDocument && { SERVICE: 'WMTS', REQUEST: 'GetCapabilities', VERSION: '1.0.0' }),
  });
}

function tooLarge(subject: string): FmtcError {
  return new FmtcError('INVALID_SOURCE', `${subject} is over ${MAX_BYTES / 2 ** 20} MiB, too large for capabilities.`);
}

async function bytesOf(response: Response, subject: string): Promise<Uint8Array> {
  const reader = response.body?.getReader?.();
  if (!reader) return new Uint8Array(await response.arrayBuffer());
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  for (let length = Number(response.headers.get('content-length')) > MAX_BYTES ? Infinity : 0; length <= MAX_BYTES; ) {
    const { value } = await reader.read();
    if (!value) return new Uint8Array(await new Blob(chunks).arrayBuffer());
    chunks.push(value);
    length += value.length;
  }
  await reader.cancel();
  throw tooLarge(subject);
}

async function download(
  first: string,
  options: WmtsOptions,
  subject: string,
  signal: AbortSignal,
): Promise<Uint8Array> {
  const { userAgent, credentials } = options;
  const send = namingCors(options.fetch ?? runtimeFetch, globalThis.location?.href);
  const originOf = (address: string): string => address.split('/', 3).join('/');
  let url = first;
  for (let hops = 0; ; hops++) {
    // Headers go to no other origin, and a browser does not say where a redirect leads.
    const own = originOf(url) === originOf(first) ? { ...options.headers } : {};
    const [, scheme, userInfo, rest] = /^(\w+:\/\/)([^/?]*)@(.*)/.exec(url) ?? [];
    if (userInfo) own.authorization = `Basic ${btoa(unescape(userInfo))}`;
    const headers = { ...(userAgent && !globalThis.location ? { 'user-agent': userAgent } : {}), ...own };
    const address = userInfo ? `${scheme}${rest}` : url;
    let response = await send(address, { signal, credentials, headers, redirect: 'manual' });
    if (response.type === 'opaqueredirect') response = await send(address, { signal, credentials });
    if (response.ok) return bytesOf(response, subject);
    const { status } = response;
    const location = status < 400 && hops < MAX_REDIRECTS && response.headers.get('location');
    await response.body?.cancel();
    if (!location)
      throw new FmtcError('NEGATIVE_RESPONSE', `${subject} answered ${status}. Check the address and any key.`, {
        status,
      });
    url = absoluteUrl(location, url);
  }
}

function decodeXml(bytes: Uint8Array): string {
  const isLatin = /^<\?xml[^>]*encoding=.(iso-8859-1|windows-1252)\b/i.test(
    new TextDecoder().decode(bytes.subarray(0, 100)),
  );
  return isLatin ? new TextDecoder('windows-1252').decode(bytes) : decodeText(bytes);
}

/** The text of a service's document, and the service's address without credentials. */
export async function readCapabilities(
  address: string,
  options: WmtsOptions,
  timeout: number = TIMEOUT,
): Promise<[text: string, subject: string]> {
  const subject = withoutCredentials(options.url, options.secretParams);
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), timeout);
  const stop = (): void => controller.abort();
  options.signal?.throwIfAborted();
  options.signal?.addEventListener('abort', stop);
  try {
    const given = options.capabilities ?? (await download(address, options, subject, controller.signal));
    if (given.length > MAX_BYTES) throw tooLarge(subject);
    return [typeof given === 'string' ? given : decodeXml(given), subject];
  } catch (error) {
    options.signal?.throwIfAborted();
    if (error instanceof FmtcError) throw error;
    const hint = /CORS/.test(String(error)) ? 'The server sends no CORS header' : 'Check the connection';
    throw new FmtcError('NO_CONNECTION', `${subject} could not be reached. ${hint}.`);
  } finally {
    clearTimeout(timer);
    options.signal?.removeEventListener('abort', stop);
  }
}
