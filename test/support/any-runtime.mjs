import {
  archiveStream,
  circle,
  countTiles,
  createFetchHandler,
  importArchive,
  memoryBackend,
  openRoot,
  tileSource,
} from '@fmtc/core';
import { conformanceTests } from '@fmtc/testing/conformance';

/** Core on the memory backend, with web APIs alone: the conformance suite, then the main job over real HTTP. */
export async function checkRuntime(server) {
  const tests = conformanceTests({ createStorage: (backend = memoryBackend()) => ({ connect: () => backend }) });
  for (const { run } of tests) await run();

  const first = await openRoot({ backend: memoryBackend() });
  const second = await openRoot({ backend: memoryBackend() });
  const store = await first.createStore('alps');
  const area = { region: circle([8, 46], 500_000), minZoom: 0, maxZoom: 4 };
  const sources = ['png', 'pbf'].map((extension) => tileSource({ url: `${server}/{z}/{x}/{y}.${extension}` }));
  await store.download({ sources, ...area }).done;
  const { notModified } = await store.refresh({ force: true }).done;
  await importArchive(second, archiveStream(first));
  const handle = createFetchHandler({
    provider: second.provider({ loadingStrategy: 'cacheOnly' }),
    routes: sources.map((source) => ({ source })),
  });
  for (const url of sources.map((source) => source.tileUrl({ z: 4, x: 8, y: 5 }))) {
    const [cached, served] = await Promise.all(
      [handle(new Request(url)), fetch(url)].map(async (response) =>
        new Uint8Array(await (await response).arrayBuffer()).join(),
      ),
    );
    if (cached !== served) throw new Error(`${url} came back changed`);
  }
  if (notModified !== 2 * countTiles(area)) throw new Error(`${notModified} tiles were revalidated`);
  await Promise.all([first.close(), second.close()]);
  return `${tests.length} conformance tests, and ${notModified} tiles downloaded, refreshed, archived and served`;
}
