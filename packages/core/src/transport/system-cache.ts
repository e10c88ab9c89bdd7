import type { HttpRequest } from './transport.ts';
import { conditionalHeaders } from './transport.ts';

/** No server has this tag, so each sends its whole answer. */
const UNKNOWN_TAG = '"fmtc-none"';

/**
 * A phone's `fetch` goes through the system's HTTP cache, which its `cache` option does not reach. These headers take a
 * request past that cache wherever the answer has to be the server's own.
 */
export function pastSystemCache({ isBulk, validators }: HttpRequest): Record<string, string> | undefined {
  if (!isBulk) return validators && { 'cache-control': 'max-age=0' };
  const isCheck = validators !== undefined && !conditionalHeaders(validators);
  // Android obeys Cache-Control. On iOS, React Native leaves the cache out for If-None-Match alone.
  return { 'cache-control': 'no-cache, no-store', ...(isCheck && { 'if-none-match': UNKNOWN_TAG }) };
}
