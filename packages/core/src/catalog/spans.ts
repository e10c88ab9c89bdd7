import type { FileRef, Piece } from './format.ts';

/** A gap of this many bytes costs less than another request. */
const FREE_GAP = 4096;

/** A stretch of a data file that is fetched by one request, and those who want something of it. */
export interface Span<T> {
  file: FileRef;
  offset: number;
  length: number;
  wanted: T[];
}

function touchingSpans<T extends { piece: Piece }>(wanted: readonly T[]): Span<T>[] {
  const spans: Span<T>[] = [];
  for (const each of [...wanted].sort((a, b) => a.piece.offset - b.piece.offset)) {
    const { file, offset, size } = each.piece;
    const last = spans.at(-1);
    if (!last || offset > last.offset + last.length + FREE_GAP) {
      spans.push({ file, offset, length: size, wanted: [each] });
      continue;
    }
    last.length = Math.max(last.length, offset + size - last.offset);
    last.wanted.push(each);
  }
  return spans;
}

/** Bridges the smallest gaps: all if most of what they lie in is wanted, and else up to a quarter more bytes. */
function bridged<T>(spans: readonly Span<T>[]): Span<T>[] {
  const gaps = spans.map((span, i) => ({ span, size: span.offset - endOf(spans[i - 1] ?? span) })).slice(1);
  const wantedBytes = spans.reduce((sum, { length }) => sum + length, 0);
  const gapBytes = gaps.reduce((sum, { size }) => sum + size, 0);
  let allowance = gapBytes <= wantedBytes ? gapBytes : wantedBytes / 4;
  const joining = new Set<Span<T>>();
  for (const { span, size } of gaps.sort((a, b) => a.size - b.size)) {
    allowance -= size;
    if (allowance >= 0) joining.add(span);
  }
  const merged: Span<T>[] = [];
  for (const span of spans) {
    const last = merged.at(-1);
    if (!last || !joining.has(span)) {
      merged.push(span);
      continue;
    }
    last.length = endOf(span) - last.offset;
    last.wanted.push(...span.wanted);
  }
  return merged;
}

function endOf({ offset, length }: Span<unknown>): number {
  return offset + length;
}

/** The requests that fetch some pieces. */
export function spansOf<T extends { piece: Piece }>(wanted: readonly T[]): Span<T>[] {
  const byFile = new Map<string, T[]>();
  for (const each of wanted) {
    const others = byFile.get(each.piece.file.hash);
    if (others) others.push(each);
    else byFile.set(each.piece.file.hash, [each]);
  }
  return [...byFile.values()].flatMap((inFile) => bridged(touchingSpans(inFile)));
}
