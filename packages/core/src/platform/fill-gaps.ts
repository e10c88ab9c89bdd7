// What React Native's engines and releases lack of the language and of the web's basics. Only what is absent is added.

function fill(owner: object, members: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(members))
    if (!(name in owner)) Object.defineProperty(owner, name, { value, writable: true, configurable: true });
}

class Utf8Encoder {
  encode(text = ''): Uint8Array {
    const whole = text.replace(/[\ud800-\udfff]/gu, '\ufffd');
    const bytes = unescape(encodeURIComponent(whole));
    const encoded = new Uint8Array(bytes.length);
    for (let i = 0; i < bytes.length; i++) encoded[i] = bytes.charCodeAt(i);
    return encoded;
  }
}

const CHUNK = 8192;
const SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

class Utf8Decoder {
  constructor(label = 'utf-8') {
    if (!/^utf-?8$/i.test(label)) throw new RangeError(`The encoding ${label} cannot be read here.`);
  }

  decode(input: ArrayBuffer | ArrayBufferView = new Uint8Array()): string {
    const bytes = ArrayBuffer.isView(input)
      ? new Uint8Array(input.buffer, input.byteOffset, input.byteLength)
      : new Uint8Array(input);
    let latin = '';
    for (let at = 0; at < bytes.length; at += CHUNK)
      latin += Reflect.apply(String.fromCharCode, null, bytes.subarray(at, at + CHUNK));
    const text = latin.replace(SEQUENCE, (sequence) => {
      try {
        return decodeURIComponent(escape(sequence));
      } catch {
        return '\ufffd';
      }
    });
    return text.replace(/^\ufeff/, '');
  }
}

const BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';

function base64(latin: string): string {
  return latin.replace(/[\s\S]{1,3}/g, (three) => {
    const bits = (three.charCodeAt(0) << 16) | (three.charCodeAt(1) << 8) | three.charCodeAt(2);
    return [18, 12, 6, 0].map((shift, i) => (i <= three.length ? BASE64[(bits >> shift) & 63] : '=')).join('');
  });
}

function fillSignals(): void {
  const signals = Object.getPrototypeOf(new AbortController().signal);
  if (!('reason' in signals)) {
    const { abort } = AbortController.prototype;
    AbortController.prototype.abort = function (reason?: unknown): void {
      const value = reason ?? Object.assign(new Error('The operation was aborted.'), { name: 'AbortError' });
      fill(this.signal, { reason: value });
      abort.call(this, reason);
    };
  }
  fill(signals, {
    throwIfAborted(this: AbortSignal): void {
      if (this.aborted) throw this.reason;
    },
  });
}

export function fillGaps(): void {
  fill(globalThis, { TextEncoder: Utf8Encoder, TextDecoder: Utf8Decoder, btoa: base64 });
  // Babel's async generators fall back on this name.
  fill(Symbol, { asyncIterator: '@@asyncIterator' });
  for (const owner of [Array.prototype, String.prototype, Object.getPrototypeOf(Uint8Array.prototype)])
    fill(owner, {
      at(this: ArrayLike<unknown>, index: number): unknown {
        return this[index < 0 ? this.length + index : index];
      },
    });
  fill(Array.prototype, {
    with(this: unknown[], index: number, value: unknown): unknown[] {
      return Object.assign([...this], { [index < 0 ? this.length + index : index]: value });
    },
  });
  fill(Promise, {
    allSettled: (all: Iterable<unknown>) =>
      Promise.all(
        Array.from(all, (each) =>
          Promise.resolve(each).then(
            (value) => ({ status: 'fulfilled', value }),
            (reason) => ({ status: 'rejected', reason }),
          ),
        ),
      ),
  });
  fillSignals();
}
