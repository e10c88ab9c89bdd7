import { type DownloadTarget, memoryBackend, openRoot, type Provider } from '@fmtc/core';
import { fileReaders } from './file-readers.ts';
import type { AreaFlags } from './flags/area.ts';
import type { SourceFlags } from './flags/source.ts';
import { readArea } from './read-area.ts';
import { missingStatusesOf, readCredentials, readSource, withQuery } from './read-source.ts';

/** The area and what to fetch over it. `provider` reads a style's documents; by default they come from the network. */
export async function readTarget(flags: AreaFlags & SourceFlags, provider?: Provider): Promise<DownloadTarget> {
  const area = await readArea(flags);
  if (flags.style === undefined) return { ...area, source: await readSource(flags) };
  const { styleTarget } = await import('@fmtc/adapter-maplibre');
  const { headers, params } = readCredentials(flags);
  const { userAgent, pixelRatio, secretParam: secretParams } = flags;
  const scratch = await openRoot({ backend: memoryBackend(), readers: fileReaders() });
  try {
    const style = withQuery(flags.style, params);
    return await styleTarget({
      ...area,
      style,
      provider: provider ?? scratch.provider(),
      headers,
      secretParams,
      userAgent,
      pixelRatio,
      leaveOut: flags.leaveOut,
      missingStatuses: missingStatusesOf(flags),
    });
  } finally {
    await scratch.close();
  }
}
