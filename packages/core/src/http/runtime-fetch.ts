import { platform } from '#platform';
import type { FetchFunction, Sender } from '../transport/transport.ts';

/** The runtime's `fetch`, through the proxy that the environment names. */
export function runtimeFetch(url: string, init: RequestInit): Promise<Response> {
  return (platform.fetch ?? fetch)(url, init);
}

/** For requests that belong to no root. It holds nothing that needs closing. */
export function runtimeSender(fetch: FetchFunction = runtimeFetch): Sender {
  return platform.createTransport(fetch);
}

/** For a program that is about to make requests, and has something else to wait for first. */
export function preloadClient(): void {
  platform.preloadClient?.();
}

/** On Node: the proxy that `http_proxy`, `https_proxy`, `all_proxy` and `no_proxy` name for a URL. */
export function proxyFor(url: URL): string | undefined {
  return platform.proxyFor?.(url);
}
