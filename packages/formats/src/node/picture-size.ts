import { imageMeta } from 'image-meta';

export interface PictureSize {
  width: number;
  height: number;
}

/** `undefined` for bytes that do not say. */
export function pictureSizeOf(data: Uint8Array): PictureSize | undefined {
  try {
    const { width, height } = imageMeta(data);
    return width > 0 && height > 0 ? { width, height } : undefined;
  } catch {
    return undefined;
  }
}

/** Counts the sizes of the pictures that go into a file which states one. */
export class PictureSizes {
  readonly #counts = new Map<string, PictureSize & { count: number }>();

  add(data: Uint8Array): void {
    const size = pictureSizeOf(data);
    if (!size) return;
    const name = `${size.width}×${size.height}`;
    this.#counts.set(name, { ...size, count: (this.#counts.get(name)?.count ?? 0) + 1 });
  }

  /** Servers send a single pixel for an empty tile, which says nothing of the others. */
  get usual(): PictureSize | undefined {
    return [...this.#counts.values()].filter(({ width }) => width > 1).sort((a, b) => b.count - a.count)[0];
  }

  /** For the pictures that are not of the size which the file states. */
  warningsFor({ width, height }: PictureSize): string[] {
    const others = [...this.#counts].filter(([, size]) => size.width !== width || size.height !== height);
    const count = others.reduce((sum, [, size]) => sum + size.count, 0);
    const names = others
      .slice(0, 3)
      .map(([name]) => name)
      .join(', ');
    return count > 0
      ? [
          `The file says that its tiles are ${width}×${height} pixels, and ${count} are not (${names}). Other programs may not draw those.`,
        ]
      : [];
  }
}
