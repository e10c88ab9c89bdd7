import { type DownloadTarget, memoryBackend, openRoot, type Provider } from '@fmtc/core';
import { UsageError } from './exit-code.ts';
import { fileReaders } from './file-readers.ts';
import type { AreaFlags } from './flags/area.ts';
import type { SourceFlags } from './flags/source.ts';
import { tell } from './output.ts';
import { missingStatusesOf, readCredentials } from './read-access.ts';
import { readArea } from './read-area.ts';
import { readSource, withQuery } from './read-source.ts';

/** The area and what to fetch over it. `provider` reads a style's documents; by default they come from the network. */
export async function readTarget(flags: AreaFlags & SourceFlags, provider?: Provider): Promise<DownloadTarget> {
  const area = await readArea(flags);
  if (flags.style === undefined) {
    if (flags.includeSource ?? flags.fontStack ?? flags.glyphRanges)
      throw new UsageError('--include-source, --font-stack and --glyph-ranges need --style.');
    const source = await readSource(flags);
    const wmts = source.info.file?.includes('fmtc-wmts') ? (flags.wmts ?? flags.url?.[0]) : undefined;
    if (wmts !== undefined) await (await import('./read-service.ts')).tellOfLimits(source, area, wmts, flags);
    return { ...area, source };
  }
  const { defaultGlyphRanges } = await import('@fmtc/styles/internal');
  const { styleTarget } = await import('@fmtc/styles');
  const { headers, params } = readCredentials(flags);
  const { userAgent, pixelRatio, secretParam: secretParams } = flags;
  const scratch = await openRoot({ backend: memoryBackend(), readers: fileReaders() });
  try {
    const isFile = !/^[a-z][\w+.-]+:\/\//i.test(flags.style);
    const named = isFile
      ? await (await import('./read-style-file.ts')).readStyleFile(flags.style, flags)
      : { style: withQuery(flags.style, params) };
    const { glyphRanges } = flags;
    const { warnings = [], ...target } = await styleTarget({
      ...area,
      ...named,
      provider: provider ?? scratch.provider(),
      headers,
      secretParams,
      userAgent,
      pixelRatio,
      leaveOut: flags.leaveOut,
      includeSources: flags.includeSource,
      fontStacks: flags.fontStack,
      glyphRanges: Array.isArray(glyphRanges) ? [...new Set([...defaultGlyphRanges(), ...glyphRanges])] : glyphRanges,
      missingStatuses: missingStatusesOf(flags),
    });
    for (const warning of warnings) tell(`warning: ${warning}`);
    return target;
  } finally {
    await scratch.close();
  }
}
