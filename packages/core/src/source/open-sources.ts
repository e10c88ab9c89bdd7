import { RecentMap } from '../base/recent-map.ts';
import { isSuspectName, secretTest } from './credential-rule.ts';
import { cleanHeaders } from './credentials.ts';
import { isDerivedId } from './former-ids.ts';
import { hostsOf } from './needs.ts';
import { invalidSource } from './template.ts';
import type { TileSource } from './tile-source.ts';
import { fetcherOf } from './tile-source.ts';

/** These headers say who asks, and how the bytes may travel. */
const NEUTRAL_HEADER =
  /^(user-agent|referer|origin|cache-control|pragma|dnt|accept-encoding|x-requested-with)$|request-id|trace/;
/** Google's sessions, for one, stand for a kind of map. */
const SESSION = /^session[_-]?(id)?$/i;
const MOST_IDS = 1000;

/** What a source's id leaves out, and may yet choose its pictures. */
interface Choices {
  /** The values of such headers and parameters, by what a message calls each. */
  values: Map<string, string>;
  /** Its hosts, without the numbers and letters that tell mirrors apart. */
  hosts: string[];
}

function choicesOf(source: TileSource): Choices {
  const { info } = source;
  const { params = {}, headers = {} } = fetcherOf(source).credentials;
  const declared = info.secretParams?.map((name) => name.toLowerCase()) ?? [];
  const isSecret = secretTest('', info.secretParams);
  const values = new Map<string, string>();
  for (const [name, value] of Object.entries(cleanHeaders(headers) ?? {}))
    if (!NEUTRAL_HEADER.test(name) && !isSecret(name, value) && !isSuspectName(name)) values.set(name, value);
  for (const [name, value] of Object.entries(params))
    if (SESSION.test(name) && !declared.includes(name.toLowerCase())) values.set(name, String(value));
  // A TileJSON gives its source an id, and may move it to another host.
  const hosts = source.toOptions().id === undefined ? hostsOf(info.urls) : [];
  return { values, hosts: hosts.map((host) => host.replace(/\d+|\b[a-z]\b/g, '')) };
}

/** The name of something in which they differ. */
function differenceOf(one: Choices, other: Choices): string | undefined {
  const isApart =
    one.hosts.length > 0 && other.hosts.length > 0 && !one.hosts.some((host) => other.hosts.includes(host));
  const names = [...one.values.keys(), ...other.values.keys()];
  return names.find((name) => one.values.get(name) !== other.values.get(name)) ?? (isApart ? 'subdomains' : undefined);
}

/** The sources that a root's stores are in use with. It keeps two that may have different pictures from sharing an id. */
export class OpenSources {
  /** By store and id. `undefined` stands for all stores. */
  readonly #uses = new Map<string | undefined, RecentMap<Choices>>();

  /** Throws if one of the stores has another source open under this id. An id that the app has chosen is its word. */
  add(source: TileSource, stores: readonly string[] | undefined): void {
    if (!isDerivedId(source.id) || fetcherOf(source).isRestored) return;
    const choices = choicesOf(source);
    const shared = stores?.length === 0 ? [] : stores ? [...stores, undefined] : this.#uses.keys();
    for (const store of shared) {
      const use = this.#uses.get(store)?.get(source.id);
      const name = use && differenceOf(use, choices);
      if (name === undefined) continue;
      const ifSame = name === 'subdomains' ? '' : ` If it does not, list it in secretParams of both.`;
      throw invalidSource(
        `Two sources have the id "${source.id}", and differ in "${name}". If that chooses the picture, give each an id of its own.${ifSame}`,
      );
    }
    for (const store of stores ?? [undefined]) {
      const uses = this.#uses.get(store) ?? new RecentMap(MOST_IDS);
      uses.set(source.id, choices);
      this.#uses.set(store, uses);
    }
  }

  /** For when a store has been emptied, or else all of them. */
  clear(store?: string): void {
    if (store === undefined) this.#uses.clear();
    else this.#uses.delete(store);
  }
}
