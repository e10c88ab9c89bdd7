import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { PbfReader, PbfWriter } from 'pbf';

export const FONT = 'Noto Sans Regular';

/** A signed distance field of a character at 24 pixels, with a margin of 3. Measures are in those pixels. */
export interface Glyph {
  id: number;
  bitmap: Uint8Array;
  width: number;
  height: number;
  left: number;
  top: number;
  advance: number;
}

const parsedRanges = new Map<number, Glyph[]>();

/** The glyph PBF of the 256 code points from `start`. It has no glyphs where the font has none. */
export function glyphRange(start: number): Uint8Array {
  const range = `${start}-${start + 255}`;
  const root = dirname(createRequire(import.meta.url).resolve('tileserver-gl-styles/package.json'));
  const file = join(root, 'fonts', FONT, `${range}.pbf`);
  if (existsSync(file)) return readFileSync(file);
  const stack = new PbfWriter();
  stack.writeStringField(1, FONT);
  stack.writeStringField(2, range);
  const message = new PbfWriter();
  message.writeBytesField(1, stack.finish());
  return message.finish();
}

export function findGlyph(codePoint: number): Glyph | undefined {
  const start = codePoint - (codePoint % 256);
  const glyphs = parsedRanges.get(start) ?? parseGlyphs(glyphRange(start));
  parsedRanges.set(start, glyphs);
  return glyphs.find(({ id }) => id === codePoint);
}

export function parseGlyphs(bytes: Uint8Array): Glyph[] {
  return new PbfReader(bytes).readFields((field, glyphs: Glyph[], pbf) => {
    if (field === 1) pbf.readMessage(readStackField, glyphs);
  }, []);
}

function readStackField(field: number, glyphs: Glyph[], pbf: PbfReader): void {
  const blank = { id: 0, bitmap: new Uint8Array(), width: 0, height: 0, left: 0, top: 0, advance: 0 };
  if (field === 3) glyphs.push(pbf.readMessage(readGlyphField, blank));
}

function readGlyphField(field: number, glyph: Glyph, pbf: PbfReader): void {
  if (field === 1) glyph.id = pbf.readVarint();
  else if (field === 2) glyph.bitmap = pbf.readBytes();
  else if (field === 3) glyph.width = pbf.readVarint();
  else if (field === 4) glyph.height = pbf.readVarint();
  else if (field === 5) glyph.left = pbf.readSVarint();
  else if (field === 6) glyph.top = pbf.readSVarint();
  else if (field === 7) glyph.advance = pbf.readVarint();
}
