import { validateHeaderName, validateHeaderValue } from 'node:http';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { constants, createGzip } from 'node:zlib';
import type { Exchange } from './exchange.ts';
import { checkDelay, invalid } from './options.ts';
import type { Reply } from './reply.ts';
import { revalidate, textReply } from './reply.ts';
import type { RecordedRequest } from './request-log.ts';

/** A way for one answer to go wrong. */
export type Fault =
  /** A canned answer with a status from 200 to 999. The body is empty by default. */
  | { type: 'status'; status: number; headers?: Record<string, string>; body?: string | Uint8Array }
  /** The normal answer, with these headers added or replaced. */
  | { type: 'headers'; headers: Record<string, string> }
  /** The normal answer, this many milliseconds later than the server's own delay. */
  | { type: 'delay'; ms: number }
  /** The normal answer, once the promise has resolved. */
  | { type: 'wait'; until: PromiseLike<unknown> }
  /** No answer; the connection stays open. */
  | { type: 'hang' }
  /** Half the body, then silence. */
  | { type: 'stall' }
  /** A TCP reset instead of an answer. */
  | { type: 'reset' }
  /** The full Content-Length and half the body, then the connection closes. */
  | { type: 'truncate' }
  /** A 302. The default location is the request's own URL, which makes a loop. */
  | { type: 'redirect'; location?: string }
  /** A body without end, sent no faster than it is read. */
  | { type: 'endless' }
  /** About 260 kB of gzip that decode to 256 MiB. */
  | { type: 'gzipBomb' };

/** Picks the fault for a request as it arrives; `undefined` answers it normally. */
export type FaultRule = (request: Readonly<RecordedRequest>) => Fault | undefined;

let bomb: Promise<Uint8Array> | undefined;

/** Answers as the fault says. `normal` makes the faultless reply, for the faults that need it. */
export async function answer(exchange: Exchange, fault: Fault | undefined, normal: () => Reply): Promise<void> {
  const { headers, path, query } = exchange.request;
  if (!fault) return exchange.send(revalidate(normal(), headers));
  switch (fault.type) {
    case 'status': {
      const { status, body = '' } = fault;
      if (!Number.isInteger(status) || status < 200 || status > 999) throw invalid('status', 'from 200 to 999', status);
      return exchange.send({ status, headers: {}, body: Buffer.from(body) }, checkHeaders(fault.headers ?? {}));
    }
    case 'headers':
      return exchange.send(revalidate(normal(), headers), checkHeaders(fault.headers));
    case 'delay':
      await exchange.wait(checkDelay(fault.ms));
      return exchange.isOpen ? answer(exchange, undefined, normal) : undefined;
    case 'wait':
      await fault.until;
      return exchange.isOpen ? answer(exchange, undefined, normal) : undefined;
    case 'hang':
      return;
    case 'stall':
      return exchange.sendHalf(normal());
    case 'reset':
      return exchange.reset();
    case 'truncate':
      exchange.sendHalf(normal());
      return exchange.hangUp();
    case 'redirect': {
      const location = fault.location ?? (query.size > 0 ? `${path}?${query}` : path);
      return exchange.send(textReply(302, 'Found'), checkHeaders({ location }));
    }
    case 'endless':
      return exchange.sendEndlessly(normal());
    case 'gzipBomb':
      bomb ??= gzipZeros(256);
      return exchange.send(
        { status: 200, headers: normal().headers, body: await bomb },
        { 'content-encoding': 'gzip' },
      );
    default:
      throw invalid('A fault', 'an object with a known type', fault);
  }
}

/** Checks all headers before any is set, so that a bad one leaves the response fit for an error message. */
function checkHeaders(headers: Record<string, string>): Record<string, string> {
  for (const [name, value] of Object.entries(headers)) {
    validateHeaderName(name);
    validateHeaderValue(name, value);
  }
  return headers;
}

function gzipZeros(mebibytes: number): Promise<Uint8Array> {
  const zeros = Readable.from(new Array<Buffer>(mebibytes).fill(Buffer.alloc(2 ** 20)));
  return buffer(zeros.pipe(createGzip({ strategy: constants.Z_RLE })));
}
