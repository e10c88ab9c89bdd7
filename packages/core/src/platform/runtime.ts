import { platform } from '#platform';
import type { AppEvent } from './platform.ts';

export function urlOf(text: string, base?: string): URL {
  return new (platform.URL ?? URL)(text, base);
}

/** `randomUUID` is missing from pages that are not served securely. */
export function randomId(): string {
  const bytes = platform.randomBytes?.(6) ?? crypto.getRandomValues(new Uint8Array(6));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/**
 * On React Native, tells every root what a page would learn by itself: `foreground` and `online` make `autoResume` look
 * for jobs, and `background` writes what browsing has buffered. Elsewhere it does nothing.
 */
export function reportAppEvent(event: AppEvent): void {
  platform.report?.(event);
}
