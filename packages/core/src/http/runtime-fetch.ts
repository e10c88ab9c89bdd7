import { platform } from '#platform';

/** The runtime's `fetch`, through the proxy that the environment names. */
export function runtimeFetch(url: string, init: RequestInit): Promise<Response> {
  return (platform.fetch ?? fetch)(url, init);
}

/** On Node: the proxy that `http_proxy`, `https_proxy`, `all_proxy` and `no_proxy` name for a URL. */
export function proxyFor(url: URL): string | undefined {
  return platform.proxyFor?.(url);
}
