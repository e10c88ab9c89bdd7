import type { Schema } from '../base/validate.ts';
import { anObject, callback, flag, listOf, oneOf, optionsOf, text } from '../base/validate.ts';
import { TILE_FORMATS } from '../http/content.ts';
import type { RequestPolicy } from '../transport/transport.ts';
import { cleanHeaders, joinUrl, USER_INFO, withoutCredentials } from './credentials.ts';
import type { ResourceRequest } from './resource.ts';
import { secretsOf } from './resource.ts';
import { policyOptions } from './source-options.ts';
import { parseUrl } from './template.ts';

/** What is stored of a resource request: all but its credentials. */
export interface ResourceInfo
  extends Pick<ResourceRequest, 'url' | 'storeAs' | 'secretParams' | 'userAgent' | 'format' | 'type'>,
    RequestPolicy {
  isOptional?: boolean | undefined;
  paramNames?: string[] | undefined;
  headerNames?: string[] | undefined;
  isTransformed?: boolean | undefined;
}

export function resourceInfo(request: ResourceRequest): ResourceInfo {
  const { headers, url, storeAs, transformRequest, ...rest } = request;
  const parts = parseUrl(url, transformRequest !== undefined);
  const paramNames = [
    ...secretsOf(url, rest.secretParams).map(([name]) => name),
    ...(parts.userInfo ? [USER_INFO] : []),
  ];
  const headerNames = Object.keys(cleanHeaders(headers) ?? {});
  return {
    ...rest,
    url: withoutCredentials(joinUrl(parts), rest.secretParams),
    storeAs: storeAs && withoutCredentials(storeAs, rest.secretParams),
    isTransformed: transformRequest && true,
    paramNames: paramNames.length > 0 ? paramNames : undefined,
    headerNames: headerNames.length > 0 ? headerNames : undefined,
  };
}

const resourceOptions = {
  storeAs: text,
  secretParams: listOf(text),
  userAgent: text,
  format: oneOf(...TILE_FORMATS),
  type: text,
  isOptional: flag,
  ...policyOptions,
};
export const resourceSchema: Schema = optionsOf(
  { url: text },
  { ...resourceOptions, headers: anObject, transformRequest: callback },
);
export const resourceInfoSchema = (): Schema =>
  optionsOf(
    { url: text },
    { ...resourceOptions, paramNames: listOf(text), headerNames: listOf(text), isTransformed: flag },
  );
