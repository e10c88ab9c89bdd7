import { UNSTATED } from '../http/answer.ts';
import { contentTypeOf } from '../http/content.ts';
import { withoutEmbeddedCredentials } from './embedded-credentials.ts';
import { secretsOfRequest } from './resource.ts';
import type { ResourceRequest } from './resource-types.ts';
import { snapshotOfAnswer } from './snapshot.ts';

// A document that an app has in hand, and no server, is stored under an address that can never be resolved.

const HOME = 'https://fmtc.invalid/';

export const isGivenDocument = (url: string): boolean => url.startsWith(HOME);

/** A resource that is stored as it is given, but for its credentials, and is never asked for. */
export function givenDocument(
  name: string,
  json: unknown,
  options: Pick<ResourceRequest, 'type' | 'secretParams'>,
): ResourceRequest {
  const request = { ...options, url: `${HOME}${encodeURIComponent(name)}.json`, format: 'json' as const };
  const data = new TextEncoder().encode(JSON.stringify(json));
  const found = {
    kind: 'data',
    ...UNSTATED,
    data,
    decoded: data,
    contentType: contentTypeOf('json'),
    contentEncoding: undefined,
  } as const;
  return { ...request, snapshot: snapshotOfAnswer(withoutEmbeddedCredentials(found, secretsOfRequest(request), [])) };
}
