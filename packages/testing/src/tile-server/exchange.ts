import type { ServerResponse } from 'node:http';
import type { Reply } from './reply.ts';
import type { RecordedRequest } from './request-log.ts';

const FILLER = new Uint8Array(64 * 1024);

/** One request and its connection: writes the answer, whole or not, and records what became of it. */
export class Exchange {
  readonly request: RecordedRequest;
  readonly #response: ServerResponse;
  #droppedByServer = false;

  constructor(request: RecordedRequest, response: ServerResponse, isServerClosing: () => boolean) {
    this.request = request;
    this.#response = response;
    response.once('close', () => {
      request.aborted = !response.writableFinished && !this.#droppedByServer && !isServerClosing();
    });
  }

  get isOpen(): boolean {
    return !this.#response.destroyed;
  }

  /** Resolves after `ms`, or as soon as the connection closes. */
  wait(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const finish = (): void => {
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(finish, ms);
      this.#response.once('close', finish);
    });
  }

  /** Sends the whole reply. `overrides` replace its headers, whatever their case. */
  send(reply: Reply, overrides: Readonly<Record<string, string>> = {}): void {
    if (!this.isOpen) return;
    const hasLength = reply.status !== 204 && reply.status !== 304;
    this.#writeHead(reply.status, {
      ...(hasLength && { 'content-length': String(reply.body.length) }),
      ...reply.headers,
      ...overrides,
    });
    this.#response.end(reply.body);
  }

  /** Promises the whole body and sends half of it. */
  sendHalf({ status, headers, body }: Reply): void {
    this.#writeHead(status, { ...headers, 'content-length': String(body.length) });
    this.#response.flushHeaders();
    this.#response.write(body.subarray(0, body.length >> 1));
  }

  /** Sends the body and then zeros, as fast as the client reads them. */
  sendEndlessly({ headers, body }: Reply): void {
    const { 'content-encoding': _encoding, ...plain } = headers;
    this.#writeHead(200, plain);
    if (this.request.method === 'HEAD') {
      this.#response.end();
      return;
    }
    // Yielding between writes keeps a fast reader from starving the other connections.
    const pump = (): void => {
      if (!this.isOpen) return;
      if (this.#response.write(FILLER)) setImmediate(pump);
      else this.#response.once('drain', () => setImmediate(pump));
    };
    this.#response.write(body);
    pump();
  }

  /** Closes the connection once what was written has left. */
  hangUp(): void {
    this.#droppedByServer = true;
    // Node holds a response's writes back until the next tick.
    setImmediate(() => this.#response.socket?.end());
  }

  reset(): void {
    this.#droppedByServer = true;
    this.#response.req.socket.resetAndDestroy();
  }

  #writeHead(status: number, headers: Readonly<Record<string, string>>): void {
    for (const [name, value] of Object.entries(headers)) this.#response.setHeader(name, value);
    this.#response.writeHead(status);
    this.request.status = status;
  }
}
