/** The kinds of tile that are recognised, by their usual file extension. */
export type TileFormat = 'png' | 'jpg' | 'webp' | 'avif' | 'gif' | 'tif' | 'svg' | 'pbf' | 'mlt' | 'json' | 'txt';

const CONTENT_TYPES: Record<TileFormat, string> = {
  png: 'image/png',
  jpg: 'image/jpeg',
  webp: 'image/webp',
  avif: 'image/avif',
  gif: 'image/gif',
  tif: 'image/tiff',
  svg: 'image/svg+xml',
  pbf: 'application/x-protobuf',
  mlt: 'application/vnd.maplibre-vector-tile',
  json: 'application/json',
  txt: 'text/plain',
};
export const TILE_FORMATS = Object.keys(CONTENT_TYPES) as TileFormat[];

const NAMES: [RegExp, TileFormat][] = [
  [/^(image\/)?(vnd\.)?png/, 'png'],
  [/^(image\/)?jpe?g/, 'jpg'],
  [/^(image\/)?webp/, 'webp'],
  [/^(image\/)?avif/, 'avif'],
  [/^(image\/)?gif/, 'gif'],
  [/^(image\/)?(geo)?tif/, 'tif'],
  [/^(image\/)?svg/, 'svg'],
  [/^(pbf|mvt)$|protobuf|mapbox-vector-tile/, 'pbf'],
  [/^mlt$|maplibre-(vector-)?tile/, 'mlt'],
  [/json/, 'json'],
  [/^(txt|csv)$|^text\/(plain|csv)/, 'txt'],
];

/** The format that a content type or a file extension names. */
export function formatNamed(name: string | undefined): TileFormat | undefined {
  const lower = name?.toLowerCase();
  return lower ? NAMES.find(([pattern]) => pattern.test(lower))?.[1] : undefined;
}

export function contentTypeOf(format: TileFormat | undefined): string {
  return format ? CONTENT_TYPES[format] : 'application/octet-stream';
}

function has(bytes: Uint8Array, at: number, text: string): boolean {
  for (let i = 0; i < text.length; i++) if (bytes[at + i] !== text.charCodeAt(i)) return false;
  return true;
}

function imageFormat(bytes: Uint8Array): TileFormat | undefined {
  if (has(bytes, 0, '\x89PNG')) return 'png';
  if (has(bytes, 0, '\xff\xd8\xff')) return 'jpg';
  if (has(bytes, 0, 'RIFF') && has(bytes, 8, 'WEBP')) return 'webp';
  if (has(bytes, 4, 'ftypavi')) return 'avif';
  if (has(bytes, 0, 'GIF8')) return 'gif';
  return has(bytes, 0, 'II*\0') || has(bytes, 0, 'MM\0*') ? 'tif' : undefined;
}

/** Looks backwards, since some encoders pad a file after its end mark. */
function hasEndMark(bytes: Uint8Array, mark: string): boolean {
  for (let at = bytes.length - mark.length; at >= 0; at--) if (has(bytes, at, mark)) return true;
  return false;
}

function isWholeImage(bytes: Uint8Array, format: TileFormat): boolean {
  if (format === 'png') return hasEndMark(bytes, '\0\0\0\0IEND\xae\x42\x60\x82');
  if (format === 'jpg') return hasEndMark(bytes, '\xff\xd9');
  if (format === 'gif') return hasEndMark(bytes.subarray(-64), ';');
  return format !== 'webp' || new DataView(bytes.buffer, bytes.byteOffset).getUint32(4, true) + 8 <= bytes.length;
}

/** True if the bytes are whole length-delimited protobuf fields, as vector tiles and glyph ranges are. */
function isProtobuf(bytes: Uint8Array): boolean {
  let at = 0;
  const varint = (): number => {
    for (let value = 0, scale = 1; at < bytes.length && scale < 2 ** 70; scale *= 128) {
      const byte = bytes[at++] ?? 0;
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
    return Number.NaN;
  };
  while (at < bytes.length) {
    const isFirst = at === 0;
    const tag = varint();
    const length = varint();
    if (tag % 8 === 2 && tag > 8) at += length;
    else if (tag % 8 !== 0 || isFirst || Number.isNaN(length)) return false;
  }
  return at === bytes.length;
}

/** The start of the bytes as text, if they are text. */
function textOf(bytes: Uint8Array): string | undefined {
  const start = bytes.subarray(0, 2048);
  return start.some((byte) => byte < 9 || (byte > 13 && byte < 32))
    ? undefined
    : new TextDecoder().decode(start).trim();
}

function isJson(bytes: Uint8Array): boolean {
  try {
    return typeof JSON.parse(new TextDecoder().decode(bytes)) === 'object';
  } catch {
    return false;
  }
}

/** What a server says in a text body, without markup, for an error message. */
export function wordsOf(bytes: Uint8Array): string {
  return (textOf(bytes) ?? '')
    .replace(/<(script|style)[\s\S]*?(<\/\1>|$)|<!\[CDATA\[|\]\]>|<[^>]*(>|$)/gi, ' ')
    .replace(/[\s\x7f-\x9f]+/g, ' ')
    .trim();
}

/** The format of decoded bytes, as far as they show it. */
export function sniffFormat(bytes: Uint8Array): TileFormat | undefined {
  const image = imageFormat(bytes);
  if (image) return image;
  if (bytes[0] === 0x1a && isProtobuf(bytes)) return 'pbf';
  const text = textOf(bytes);
  if (text === undefined) return undefined;
  if (/^(<\?xml[^>]*>|<!DOCTYPE svg[^>]*>|\s)*<svg/.test(text)) return 'svg';
  return /^[{[]/.test(text) && isJson(bytes) ? 'json' : undefined;
}

/** Whether an answer is a web page, by its own word or by its first characters. */
export function isWebPage(contentType: string | undefined, bytes?: Uint8Array): boolean {
  if (/^\s*(text\/html|application\/xhtml)/i.test(contentType ?? '')) return true;
  return bytes !== undefined && /^<(!doctype html|html|head|body|h1|title)/i.test(textOf(bytes) ?? '');
}

export type Verdict = { format: TileFormat | undefined } | { fault: string };

/**
 * Whether decoded bytes can be what was asked for. `expected` comes from the source or the URL, `declared` from the
 * Content-Type. Binary data in an unknown format passes unless either of them promises a known one.
 */
export function judge(bytes: Uint8Array, expected: TileFormat | undefined, declared: TileFormat | undefined): Verdict {
  const format = sniffFormat(bytes);
  // Servers say text/plain of anything, their errors too.
  const promised = expected ?? (declared === 'txt' ? undefined : declared);
  if (format === 'json') {
    const isGeodata = !expected && /"type"\s*:\s*"(FeatureCollection|Topology)"/.test(new TextDecoder().decode(bytes));
    return expected === 'json' || isGeodata ? { format } : { fault: 'JSON where a tile was expected' };
  }
  if (format) {
    const kindOf = (each: TileFormat): string => contentTypeOf(each).replace(/^image.*/, '');
    if (expected && kindOf(expected) !== kindOf(format))
      return { fault: `${format} data where ${expected} was expected` };
    return isWholeImage(bytes, format) ? { format } : { fault: `a ${format} image that is cut off` };
  }
  if (bytes.length === 0)
    return promised === 'pbf' || promised === 'mlt' ? { format: promised } : { fault: 'an empty body' };
  const text = textOf(bytes);
  if (text?.startsWith('<')) return { fault: 'an HTML or XML page' };
  if (text !== undefined) return expected === 'txt' ? { format: expected } : { fault: 'text' };
  // MLT has no mark by which it could be checked.
  if (promised === 'mlt' || (promised === 'pbf' && isProtobuf(bytes))) return { format: promised };
  return promised ? { fault: `data that is not ${promised}, or is cut off` } : { format: undefined };
}
