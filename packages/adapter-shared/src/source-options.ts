import { type TileSource, type TileSourceOptions, tileSource } from '@fmtc/core';

/** All of a source's options but those that say where its tiles come from. */
export type SourceOptions = Omit<TileSourceOptions, 'url' | 'load' | 'prepare' | 'file'>;

type RequestPolicy = Pick<TileSourceOptions, 'credentials' | 'referrerPolicy'>;

/** What a layer's options for its images mean for `fetch`. */
export function policyOf({
  crossOrigin,
  referrerPolicy,
}: {
  crossOrigin?: unknown;
  referrerPolicy?: unknown;
}): RequestPolicy {
  return {
    ...(crossOrigin === 'use-credentials' && { credentials: 'include' }),
    ...(typeof referrerPolicy === 'string' && referrerPolicy && { referrerPolicy: referrerPolicy as ReferrerPolicy }),
  };
}

/** A source that an app made, following a layer's policy where it has none of its own. */
export function withPolicy(source: TileSource, policy: RequestPolicy): TileSource {
  const options = source.toOptions();
  return options.url && Object.keys(policy).length > 0
    ? tileSource(overridden<TileSourceOptions>(policy, options))
    : source;
}

/** `derived` from a layer, overridden by what the app has `given`. Parameters are merged. */
export function overridden<Options extends Pick<SourceOptions, 'params'>>(
  derived: Options,
  given: Pick<SourceOptions, 'params'> = {},
): Options {
  const defined = Object.entries(given).filter(([, value]) => value !== undefined);
  return { ...derived, ...Object.fromEntries(defined), params: { ...derived.params, ...given.params } };
}

/** A source that the map has named already, with that id. */
export function withId(source: TileSource, id: string): TileSource {
  const { url, pixelRatio = 1, ...options } = source.toOptions();
  // Left in, {r} would add @2x to the id.
  const urls = [url].flat().map((each) => String(each).replace(/\{r(atio)?\}/g, pixelRatio > 1 ? '@2x' : ''));
  return tileSource({ ...options, id, url: urls });
}
