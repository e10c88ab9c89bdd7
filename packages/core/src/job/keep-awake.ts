import { platform } from '#platform';
import type { Download } from './download.ts';

/** Keeps the screen on while a download is at work. A pause or a wait for the network may last hours, and lets it sleep. */
export function keepAwakeFor(download: Download): void {
  let release: (() => void) | undefined;
  const set = (isAtWork: boolean): void => {
    if (isAtWork) {
      release ??= platform.keepAwake();
    } else {
      release?.();
      release = undefined;
    }
  };
  const stopListening = download.on('progress', ({ status }) => set(status === 'starting' || status === 'running'));
  const end = (): void => {
    stopListening();
    set(false);
  };
  set(true);
  download.done.then(end, end);
}
