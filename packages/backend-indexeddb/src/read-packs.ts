/** Reading across a gap of this many bytes is quicker than another read. */
const FREE_GAP = 128 * 1024;

export interface Slice {
  offset: number;
  size: number;
}

/** The bytes of each slice of a pack, in a buffer of its own. `undefined` if the pack cannot be read. */
export async function readSlices(blob: Blob, slices: readonly Slice[]): Promise<Map<Slice, Uint8Array> | undefined> {
  const spans: { start: number; end: number; slices: Slice[] }[] = [];
  for (const slice of [...slices].sort((a, b) => a.offset - b.offset)) {
    const last = spans.at(-1);
    const end = slice.offset + slice.size;
    if (!last || slice.offset > last.end + FREE_GAP) {
      spans.push({ start: slice.offset, end, slices: [slice] });
      continue;
    }
    last.end = Math.max(last.end, end);
    last.slices.push(slice);
  }
  const found = new Map<Slice, Uint8Array>();
  const read = async ({ start, end, slices: own }: (typeof spans)[number]): Promise<boolean> => {
    const bytes = new Uint8Array(await blob.slice(start, end).arrayBuffer());
    for (const slice of own)
      found.set(slice, own.length === 1 ? bytes : bytes.slice(slice.offset - start, slice.offset - start + slice.size));
    return bytes.length === end - start;
  };
  const outcomes = await Promise.all(spans.map((span) => read(span).catch(() => false)));
  return outcomes.every(Boolean) ? found : undefined;
}

export async function isReadable(blob: Blob | undefined): Promise<boolean> {
  return blob !== undefined && (await readSlices(blob, [{ offset: blob.size - 1, size: 1 }])) !== undefined;
}
