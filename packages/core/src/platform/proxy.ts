import { BlockList, isIP } from 'node:net';

const LOOPBACK = /^(localhost|127\.[\d.]+|::1)$/;
/** What curl assumes. */
const DEFAULT_PORT = 1080;

function isInRange(address: string, range: string): boolean {
  const [network = '', bits] = range.split('/');
  const version = isIP(network);
  if (version === 0 || version !== isIP(address)) return false;
  const list = new BlockList();
  const family = version === 4 ? 'ipv4' : 'ipv6';
  const longest = version === 4 ? 32 : 128;
  list.addSubnet(network, Math.min(longest, Number.parseInt(bits ?? '', 10) || (bits === '0' ? 0 : longest)), family);
  return list.check(address, family);
}

function isExempt(host: string, port: string, list: string): boolean {
  return list
    .toLowerCase()
    .split(/[\s,]+/)
    .some((entry) => {
      const [, name = entry, ownPort = port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
      const domain = name.replace(/^\*?\.|\.$|[[\]]/g, '');
      const matches = isIP(host) ? isInRange(host, domain) : domain !== '' && `.${host}`.endsWith(`.${domain}`);
      return entry === '*' || (matches && ownPort === port);
    });
}

/** The proxy that the environment names for a URL, by curl's rules. Loopback is always reached directly. */
export function proxyFor(url: URL, env: Record<string, string | undefined> = process.env): string | undefined {
  const read = (name: string): string | undefined => env[name] || env[name.toUpperCase()] || undefined;
  const proxy = read(`${url.protocol.slice(0, -1)}_proxy`) ?? read('all_proxy');
  const host = url.hostname.replace(/[[\]]|\.$/g, '');
  const port = url.port || (url.protocol === 'https:' ? '443' : '80');
  if (proxy === undefined || LOOPBACK.test(host) || isExempt(host, port, read('no_proxy') ?? '')) return undefined;
  if (proxy.includes('://')) return proxy.replace(/^socks5h:/, 'socks5:');
  return `http://${proxy}${/:\d+\/?$/.test(proxy) ? '' : `:${DEFAULT_PORT}`}`;
}
