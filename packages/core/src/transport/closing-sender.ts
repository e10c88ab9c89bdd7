import { onAbort } from '../base/timing.ts';
import type { Sender } from './transport.ts';

/** Sends through `inner` until `closing` aborts. That aborts every request, whatever its own signal says. */
export function sendingUntil(closing: AbortSignal, inner: Sender): Sender {
  return {
    async send(request) {
      const controller = new AbortController();
      const stops = [closing, request.signal].map((signal) => onAbort(signal, () => controller.abort(signal?.reason)));
      try {
        return await inner.send({ ...request, signal: controller.signal });
      } finally {
        for (const stop of stops) stop();
      }
    },
  };
}
