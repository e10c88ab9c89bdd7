import { EXIT } from './exit-code.ts';

/** npm passes on a Ctrl-C that the terminal has already delivered, so a repeat within this time is the same one. */
const REPEAT_TIME = 1000;

/** A signal that aborts on Ctrl-C or SIGTERM. A second Ctrl-C ends the process at once. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  let first: number | undefined;
  const onSignal = (): void => {
    first ??= performance.now();
    if (performance.now() - first > REPEAT_TIME) process.exit(EXIT.interrupted);
    controller.abort(new DOMException('Interrupted.', 'AbortError'));
  };
  process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  return controller.signal;
}
