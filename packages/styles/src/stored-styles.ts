import type { Provider, SourceInfo, Store } from '@fmtc/core';
import { recordsNamed } from '@fmtc/core/internal';
import type { Style, StyleSource } from './style.ts';
import { styleSource } from './style-source.ts';

const ABSOLUTE_URL = /^[a-z][a-z\d+.-]*:/i;

export interface StoredStyle {
  url: string;
  style: Style;
}

/** The name under which a store's style is served: the first is style.json. */
export function styleFileName(index: number): string {
  return index === 0 ? 'style.json' : `style-${index + 1}.json`;
}

/** The styles that a store holds, by their addresses, with no credentials. `provider` must read only that store. */
export async function storedStyles(store: Store, provider: Provider): Promise<StoredStyle[]> {
  const styles: StoredStyle[] = [];
  for await (const entry of store.entries('resources')) {
    if (entry.type !== 'resource' || !entry.contentType?.includes('json') || !ABSOLUTE_URL.test(entry.url)) continue;
    // Of several versions, the provider gives the newest that is saved.
    if (styles.some(({ url }) => url === entry.url)) continue;
    try {
      const { data, snapshot } = await provider.getResource(entry.url, { withSnapshot: true });
      const style = JSON.parse(new TextDecoder().decode(snapshot?.data ?? data));
      if (style.sources && Array.isArray(style.layers)) styles.push({ url: entry.url, style });
    } catch {
      // A resource that cannot be read is no style to serve, and must not keep the store's tiles from being served.
    }
  }
  return styles.sort((a, b) => (a.url < b.url ? -1 : 1));
}

/** The id of the source that a style's entry names, of those that are held. */
export async function heldSourceId(
  spec: StyleSource,
  access: { provider: Provider; styleUrl: string },
  held: readonly SourceInfo[],
): Promise<string | undefined> {
  for (const pixelRatio of [1, 2]) {
    const source = await styleSource(spec, { ...access, pixelRatio }).catch(() => undefined);
    const [record] = source ? recordsNamed(source.id, held) : [];
    if (record) return record.id;
  }
  return undefined;
}
