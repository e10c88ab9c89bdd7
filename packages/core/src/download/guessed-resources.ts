import { FmtcError } from '../base/errors.ts';
import type { Answer, Failure, Missing } from '../http/answer.ts';
import { UNSTATED } from '../http/answer.ts';
import type { RequestOptions } from '../http/request.ts';
import { withoutCredentials } from '../source/credentials.ts';
import { glyphFamilyOf } from '../source/glyph-ranges.ts';
import { fetchResource } from '../source/resource.ts';
import type { ResourceRequest } from '../source/resource-types.ts';

const ABSENT: Missing = { kind: 'missing', isPage: true, ...UNSTATED };

/** Nothing says which glyph ranges of a font there are, or which ratios of a sprite. Siblings share this name. */
function familyOf({ url, type = '' }: ResourceRequest): string | undefined {
  if (type === 'Glyphs') return glyphFamilyOf(url);
  return type.startsWith('Sprite') ? url.replace(/(@|%40)2x/, '') : undefined;
}

/** Buckets answer 403 for what they lack, and other hosts 400 or their index page. */
function isRefusal(answer: Answer): answer is Failure {
  return answer.kind === 'failed' && !answer.isWorthRetrying && answer.error.code !== 'NO_CONNECTION';
}

interface Family {
  members: ResourceRequest[];
  /** The one that was last served. */
  witness?: ResourceRequest | undefined;
  hasNone?: boolean;
  check?: Promise<Failure | boolean> | undefined;
}

/** Fetches a job's resources. One that was only guessed at and is refused is absent, if a sibling is served after that. */
export class GuessedResources {
  readonly #families = new Map<ResourceRequest, Family>();

  constructor(resources: readonly ResourceRequest[]) {
    const byName = new Map<string, Family>();
    for (const resource of resources) {
      const name = familyOf(resource);
      if (name === undefined) continue;
      const family = byName.get(name) ?? { members: [] };
      family.members.push(resource);
      byName.set(name, family);
      this.#families.set(resource, family);
    }
  }

  async fetch(resource: ResourceRequest, requestOptions: RequestOptions): Promise<Answer> {
    const family = this.#families.get(resource);
    const answer = await fetchResource(resource, requestOptions);
    if (answer.kind === 'failed' && resource.isOptional) return ABSENT;
    if (!family || resource.isOptional) return answer;
    if (answer.kind === 'data' || answer.kind === 'notModified') family.witness = resource;
    const isFont = resource.type === 'Glyphs';
    if (!isRefusal(answer) && !(answer.kind === 'missing' && isFont && !family.witness)) return answer;

    family.check ??= this.#askSiblings(family, { ...requestOptions, validators: {} }).finally(() => {
      family.check = undefined;
    });
    const isServed = await family.check;
    if (typeof isServed === 'object') return isServed;
    if (isServed) return answer.kind === 'missing' ? answer : ABSENT;
    if (!isFont || family.witness) return answer;
    const font = withoutCredentials(familyOf(resource) ?? '', resource.secretParams);
    const reason = answer.kind === 'failed' ? ` ${answer.error.message}` : '';
    const message = `The server has no glyph range of ${font}. Check the font's name in the style.${reason}`;
    return { kind: 'failed', error: new FmtcError('NEGATIVE_RESPONSE', message), isWorthRetrying: false };
  }

  /** Whether one is served now, or the failure that keeps it from being known. */
  async #askSiblings(family: Family, requestOptions: RequestOptions): Promise<Failure | boolean> {
    for (const sibling of family.witness ? [family.witness] : family.hasNone ? [] : family.members) {
      const answer = await fetchResource(sibling, requestOptions);
      if (answer.kind === 'failed' && !isRefusal(answer)) return answer;
      if (answer.kind !== 'data') continue;
      family.witness = sibling;
      return true;
    }
    family.hasNone = true;
    return false;
  }
}
