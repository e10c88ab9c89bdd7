import type { Schema } from '../base/validate.ts';
import { anObject, callback, flag, listOf, oneOf, optionsOf, rule, text } from '../base/validate.ts';
import { TILE_FORMATS } from '../http/content.ts';
import { USER_INFO, withSecretNames } from './credential-rule.ts';
import { cleanHeaders, joinUrl, withoutCredentials } from './credentials.ts';
import { secretsOf } from './resource.ts';
import type { ResourceInfo, ResourceRequest } from './resource-types.ts';
import type { Recipe } from './snapshot.ts';
import { policyOptions } from './source-options.ts';
import { parseUrl } from './template.ts';

export function resourceInfo(request: ResourceRequest): ResourceInfo {
  const { headers, url, storeAs, transformRequest, snapshot, ...rest } = request;
  const parts = parseUrl(url, transformRequest !== undefined);
  const paramNames = [
    ...secretsOf(url, rest.secretParams).map(([name]) => name),
    ...(parts.userInfo ? [USER_INFO] : []),
  ];
  const headerNames = Object.keys(cleanHeaders(headers) ?? {});
  const secretParams = withSecretNames(rest.secretParams, url, paramNames);
  return {
    ...rest,
    ...(secretParams && { secretParams }),
    ...(snapshot && { version: snapshot.version }),
    url: withoutCredentials(joinUrl(parts), rest.secretParams),
    storeAs: storeAs && withoutCredentials(storeAs, rest.secretParams),
    isTransformed: transformRequest && true,
    paramNames: paramNames.length > 0 ? paramNames : undefined,
    headerNames: headerNames.length > 0 ? headerNames : undefined,
  };
}

export const hash: Schema<string> = rule(
  (value) => typeof value === 'string' && /^[a-z\d]{6,64}$/.test(value),
  'a hash',
);

const resourceOptions = {
  url: text,
  storeAs: text,
  secretParams: listOf(text),
  userAgent: text,
  format: oneOf(...TILE_FORMATS),
  type: text,
  isOptional: flag,
  version: hash,
  recipe: optionsOf<Recipe>({ planner: text, options: anObject() }, 'all'),
  isPlanned: flag,
  ...policyOptions,
};
export const resourceSchema: Schema<ResourceRequest> = optionsOf<ResourceRequest>(
  { ...resourceOptions, headers: anObject(), transformRequest: callback(), snapshot: anObject() },
  ['url'],
);
export const resourceInfoSchema = (): Schema<ResourceInfo> =>
  optionsOf<ResourceInfo>(
    { ...resourceOptions, paramNames: listOf(text), headerNames: listOf(text), isTransformed: flag },
    ['url'],
  );
