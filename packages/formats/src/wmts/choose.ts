import { FmtcError } from '@fmtc/core';

const MOST_LISTED = 200;

/** What was given if a service offers it, and else the service's first choice. */
export function choose(
  what: string,
  given: string | undefined,
  choices: readonly string[],
  service = 'WMTS',
): string | undefined {
  if (given === undefined || choices.includes(given)) return given ?? choices[0];
  const rest = choices.length > MOST_LISTED ? `, and ${choices.length - MOST_LISTED} more` : '';
  throw new FmtcError(
    'INVALID_SOURCE',
    `The ${service} has no ${what} "${given}". It has: ${choices.slice(0, MOST_LISTED).join(', ') || 'none'}${rest}.`,
  );
}
