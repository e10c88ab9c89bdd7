import type { Store } from '@fmtc/core';
import { withoutCredentials } from '@fmtc/core/format';
import { plural, printOutcome, tell } from '../../output.ts';
import { withProgress } from '../../progress-line.ts';
import { readAccess } from '../../read-access.ts';
import { withRoot } from '../../with-root.ts';
import { assertNotRoot, type ExportFlags, onlyStore, writeStores } from '../../write-stores.ts';

type Flags = ExportFlags & { format?: string; param?: string[]; reactNativeOs?: string };

async function exportNative(flags: Flags, store: Store, path: string): Promise<void> {
  const { writePack } = await import('../../pack-file.ts');
  const { params, credentialsFor } = readAccess(flags);
  const result = await withProgress((options) =>
    writePack(store, path, {
      ...options,
      params,
      credentialsFor,
      regions: flags.name,
      allowGaps: flags.allowGaps,
      reactNativeOs: flags.reactNativeOs,
    }),
  );
  if (result.hasKeys) tell(`warning: ${path} holds your API key, as whoever gets the file can read.`);
  const regions = result.regions.map(({ name, styleUrl }) => ({ name, styleUrl: withoutCredentials(styleUrl) }));
  const styles = regions.map(({ name, styleUrl }) => `\n  ${name}: ${styleUrl}`);
  printOutcome(
    flags,
    { ...result, regions },
    `Wrote ${plural(result.length, 'tile')} to ${path}, for these styles:${styles.join('')}`,
  );
}

export function exportFile(flags: Flags, path: string): Promise<void> {
  assertNotRoot(flags, path);
  return withRoot(flags, {}, async (root) => {
    if (flags.format === 'maplibre') return exportNative(flags, await onlyStore(root, flags), path);
    const { result, text } = await writeStores(root, path, flags);
    printOutcome(flags, result, text);
  });
}
