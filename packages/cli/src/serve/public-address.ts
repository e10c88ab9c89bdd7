import type { IncomingHttpHeaders } from 'node:http';

const HOST = /^([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?$/i;
const PREFIX = /^(\/(?!\.\.?(\/|$))[\w.~%-]+)+$/;

/** The server's address as a client knows it, through any reverse proxy. What is no plain host or path is ignored. */
export function publicAddress(headers: IncomingHttpHeaders, ownUrl: string): string {
  // Each proxy on the way adds its own value after the client's.
  const first = (name: string): string | undefined => headers[name]?.toString().split(',')[0]?.trim();
  const forwarded = (name: string): string | undefined =>
    first(`x-forwarded-${name}`) ??
    new RegExp(`(?:^|;)\\s*${name}="?([^";]*)`, 'i').exec(first('forwarded') ?? '')?.[1];
  const host = [forwarded('host'), headers.host].find((each) => HOST.test(each ?? ''));
  if (host === undefined) return ownUrl;
  const scheme = forwarded('proto')?.toLowerCase() === 'https' ? 'https' : 'http';
  const port = first('x-forwarded-port') ?? '';
  const addsPort = /^\d{1,5}$/.test(port) && !/:\d+$/.test(host) && port !== (scheme === 'https' ? '443' : '80');
  const prefix = first('x-forwarded-prefix')?.replace(/\/+$/, '') ?? '';
  return `${scheme}://${host}${addsPort ? `:${port}` : ''}${PREFIX.test(prefix) ? prefix : ''}`;
}
