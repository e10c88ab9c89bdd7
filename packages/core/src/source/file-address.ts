import type { Naming } from '../http/answer.ts';
import type { Address } from '../http/request.ts';
import { secretTest } from './credential-rule.ts';
import { joinUrl, scrubber, splitParam, splitUrl, withoutCredentials, withUserInfo } from './credentials.ts';
import type { ResourceOptions } from './resource-types.ts';

export type FileAccess = Pick<
  ResourceOptions,
  'headers' | 'secretParams' | 'userAgent' | 'credentials' | 'referrerPolicy'
>;

/** How to ask for the file at an absolute URL, and how to speak of it without its credentials. */
export function fileAddress(url: string, access: FileAccess): { address: Address; subject: Naming } {
  const { secretParams, userAgent, credentials, referrerPolicy } = access;
  const parts = splitUrl(url);
  const headers = withUserInfo(parts?.userInfo, access.headers);
  const isSecret = secretTest(url, secretParams);
  const params = (parts?.query ?? []).map(splitParam).flatMap(([name, value]) => (isSecret(name, value) ? value : []));
  const plain = parts?.userInfo ? joinUrl({ ...parts, userInfo: undefined }) : url;
  return {
    address: { url: plain, userAgent, headers, credentials, referrerPolicy },
    subject: {
      describe: () => withoutCredentials(url, secretParams),
      scrub: scrubber([...params, parts?.userInfo ?? '', ...Object.values(headers ?? {})], secretParams),
    },
  };
}
