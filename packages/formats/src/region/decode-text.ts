/** Text in UTF-8, UTF-16 or UTF-32, with or without a mark. Legacy code pages agree with UTF-8 on all that is read here. */
export function decodeText(bytes: Uint8Array): string {
  const [a, b, c, d] = bytes;
  const isUtf32 = bytes.length >= 4 && ((a === 0 && b === 0) || (c === 0 && d === 0));
  if (isUtf32) {
    // Only ASCII matters, so the lowest byte of each character will do.
    const low = a === 0 && b === 0 ? 3 : 0;
    return new TextDecoder().decode(bytes.filter((_byte, i) => i % 4 === low)).replace(/^\uFFFD/, '');
  }
  const isBigEndian = (a === 0xfe && b === 0xff) || a === 0;
  const isLittleEndian = (a === 0xff && b === 0xfe) || b === 0;
  return new TextDecoder(isBigEndian ? 'utf-16be' : isLittleEndian ? 'utf-16le' : 'utf-8').decode(bytes);
}
