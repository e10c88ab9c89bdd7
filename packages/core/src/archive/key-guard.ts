import type { HeldEntry } from '../backend/held-entry.ts';
import { urlOfKey } from '../backend/keys.ts';
import { FmtcError } from '../base/errors.ts';
import type { Plan } from '../plan/plan.ts';
import { sourcesOf } from '../plan/plan.ts';
import { documentText } from '../records/saved-documents.ts';
import { decodeText, looksRandom } from '../source/credential-rule.ts';
import { splitParam, splitUrl } from '../source/credentials.ts';
import { isGivenDocument } from '../source/given-document.ts';
import type { SourceList } from '../source/source-list.ts';

export interface KeyGuardOptions {
  /**
   * Parts of addresses that look like keys and are none, such as the UUID of a style. A host stands for all that its
   * addresses have. Default: none, and such a part is refused.
   */
  notSecret?: readonly string[] | undefined;
}

/** How much of a possible key a message shows. */
const SHOWN = 4;

/**
 * A key in a path, or under a name that says nothing, cannot be told from a part that chooses the picture. So it stays
 * in the address, and this keeps it from leaving the machine until the user has said which it is.
 */
export class KeyGuard {
  readonly #cleared: Set<string>;
  /** The names of the parameters that a source has called no credential. */
  readonly #clearedNames = new Set<string>();

  constructor({ notSecret = [] }: KeyGuardOptions) {
    this.#cleared = new Set(notSecret);
  }

  checkSources({ sources, resources }: SourceList): void {
    for (const { secretParams = [] } of [...sources, ...resources])
      for (const name of secretParams) if (name.startsWith('!')) this.#clearedNames.add(name.slice(1).toLowerCase());
    for (const { urls, fallbackUrl = '', file = '' } of sources) this.#check([...urls, fallbackUrl, file]);
    for (const { url, storeAs = '' } of resources) this.#check([url, storeAs]);
  }

  checkPlan(plan: Plan): void {
    const { sources, resources } = sourcesOf(plan);
    this.checkSources({ sources, resources: [...resources, ...plan.layers.flatMap(({ document }) => document ?? [])] });
  }

  /** A style or a TileJSON may name more than was saved of it. */
  async checkResource(entry: HeldEntry): Promise<void> {
    const text = await documentText(entry);
    // An attribution's links and a style's thumbnail are no addresses of a map.
    const named = text
      ?.replaceAll('\\/', '/')
      .matchAll(/(?:[[,]|"(?:url|glyphs|sprite|data)"\s*:)\s*"(?:pmtiles:\/\/)?(https?:\/\/[^"]+)"/g);
    this.#check([urlOfKey(entry.key), ...Array.from(named ?? [], ([, url = '']) => url.replaceAll('\\u0026', '&'))]);
  }

  #check(urls: readonly string[]): void {
    for (const url of urls) {
      const parts = splitUrl(url);
      if (!parts || isGivenDocument(url) || this.#cleared.has(parts.host)) continue;
      const params = parts.query
        .map(splitParam)
        .filter(([name]) => !name.startsWith('fmtc-') && !this.#clearedNames.has(name.toLowerCase()));
      const texts = [...parts.path.split('/'), ...params.map(([name, value]) => value || name)];
      const doubtful = texts.filter(
        (text) => !this.#cleared.has(text) && decodeText(text).split('/').some(looksRandom),
      );
      if (doubtful.length === 0) continue;
      const shown = doubtful.reduce((each, text) => each.replace(text, () => `${text.slice(0, SHOWN)}…`), url);
      throw new FmtcError(
        'INVALID_SOURCE',
        `The part that is cut short in ${shown} may be a key, which whoever gets the files could read. If it is one, write {key} in ` +
          'its place, give it in params (--param key=…), and download again with skipExistingTiles (--skip-existing). ' +
          `If it is not, list it, or the host ${parts.host}, in notSecret (--not-secret).`,
      );
    }
  }
}
