import { once } from 'node:events';
import { EXIT, UsageError } from '../../exit-code.ts';
import type { ListenFlags } from '../../flags/listen.ts';
import type { StoreFlags } from '../../flags/root.ts';
import type { SourceFlags } from '../../flags/source.ts';
import { interruption } from '../../interruption.ts';
import { print, tell } from '../../output.ts';
import { namesSource, readSource } from '../../read-source.ts';
import { listen } from '../../serve/listen.ts';
import { route } from '../../serve/routes.ts';
import { ServedRoot } from '../../serve/served-root.ts';
import { sendStoredTile } from '../../serve/stored-tiles.ts';
import { CAPABILITIES_PATH, warningsOfWmts } from '../../serve/wmts.ts';
import { withRoot } from '../../with-root.ts';

export async function serve(flags: StoreFlags & ListenFlags & SourceFlags): Promise<number> {
  const origin = flags.publicUrl?.replace(/\/+$/, '');
  if (origin !== undefined && !/^https?:\/\/[^?#@\s]+$/.test(origin))
    throw new UsageError('--public-url takes an http or https URL with no query or password.');
  const proxy = namesSource(flags) ? { store: flags.store, source: await readSource(flags) } : undefined;
  const ifAbsent = proxy ? 'create' : 'refuse';
  // Without the memory layer, what another process deletes is gone from the very next answer.
  return withRoot({ ...flags, publicUrl: undefined }, { ifAbsent, memoryCache: false }, async (root) => {
    if (proxy) await root.createStore(proxy.store);
    const servedRoot = new ServedRoot(root, proxy);
    const server = await listen(
      flags,
      (incoming) => route(servedRoot, origin ? { ...incoming, origin } : incoming),
      (request, outgoing) => sendStoredTile(servedRoot, request, outgoing),
    );
    const stopped = once(interruption(), 'abort');
    for (const warning of await warningsOfWmts(servedRoot)) tell(`warning: ${warning}`);
    const lines = (await servedRoot.describe(origin ?? server.url)).map(({ url }) => `\n  ${url}`);
    print(
      flags,
      { url: server.url },
      `Serving ${flags.root}, with a map at ${server.url}/${lines.join('')}\nWMTS: ${origin ?? server.url}/${CAPABILITIES_PATH}`,
    );
    await stopped;
    await server.close();
    return EXIT.interrupted;
  });
}
