import type { Catalog, Root, Store } from '@fmtc/core';
import { FmtcError, openCatalog } from '@fmtc/core';
import { exitCodeFor, UsageError } from '../../exit-code.ts';
import type { RootFlags } from '../../flags/root.ts';
import type { SourceFlags } from '../../flags/source.ts';
import type { TransferFlags } from '../../flags/transfer.ts';
import type { Followed } from '../../follow-download.ts';
import { followDownload, reportDownloads } from '../../follow-download.ts';
import { interruption } from '../../interruption.ts';
import { complain, formatBytes, formatDate, inform, MOST_LISTED, print, table, tell } from '../../output.ts';
import { readCredentials } from '../../read-access.ts';
import { readTransfer } from '../../read-source.ts';
import { withRoot } from '../../with-root.ts';

type Flags = RootFlags & SourceFlags & TransferFlags & { name?: string[]; store?: string; list?: boolean };

interface Choice {
  store: Store;
  name: string;
}

const DEFAULT_STORE = 'default';
const LIST_TIMEOUT = 30_000;

async function open(root: Root, flags: Flags, given: string, signal: AbortSignal): Promise<Catalog> {
  if (!/^https?:\/\//i.test(given) || !URL.canParse(given))
    throw new UsageError('A catalog is installed from its http:// or https:// address. Serve a folder first.');
  const { headers, params } = readCredentials(flags);
  const url = new URL(given);
  for (const [name, value] of Object.entries(params)) url.searchParams.set(name, String(value));
  const timeout = flags.timeout ?? LIST_TIMEOUT;
  const catalog = await openCatalog(root, url.href, { headers, secretParams: Object.keys(params), timeout, signal });
  if (!catalog.isOffline) return catalog;
  const message = `${catalog.url} cannot be reached, or answers with something else.`;
  if (!flags.list) throw new FmtcError('NO_CONNECTION', `${message} Check the connection and the address.`);
  tell(`warning: ${message} This is its last list.`);
  return catalog;
}

async function list(root: Root, flags: Flags, catalog: Catalog): Promise<undefined> {
  const statuses = await catalog.status(root.store(flags.store ?? DEFAULT_STORE));
  const regions = catalog.regions.map((region, i) => ({ ...region, ...statuses[i] }));
  const rows = regions.map(({ name, minZoom, maxZoom, size, updatedAt, state = '', downloadSize }) => [
    name,
    `${minZoom}-${maxZoom}`,
    formatBytes(size),
    formatDate(updatedAt),
    state,
    downloadSize === undefined ? 'unknown' : formatBytes(downloadSize),
  ]);
  print(flags, regions, table(['region', 'zoom', 'size', 'published (UTC)', 'state', 'to fetch'], rows));
}

function namesIn({ regions }: Catalog): string {
  const names = regions.slice(0, MOST_LISTED).map(({ name }) => JSON.stringify(name));
  return `It lists ${names.join(', ') || 'nothing'}${regions.length > MOST_LISTED ? ' and more' : ''}.`;
}

/** The regions that came from a catalog, and those that were on their way. */
async function cameFrom(root: Root, flags: Flags, catalog: Catalog): Promise<Choice[]> {
  const jobs = (await root.recovery.list()).filter(({ catalogUrl }) => catalogUrl === catalog.url);
  const choices: Choice[] = [];
  let hasAny = false;
  for (const store of flags.store === undefined ? await root.listStores() : [root.store(flags.store)]) {
    const origins = (await store.regions.list()).flatMap((region) => region.catalog ?? []);
    const installed = origins.filter(({ url }) => url === catalog.url);
    const begun = jobs.filter((job) => job.store === store.name);
    for (const name of new Set([...installed, ...begun].flatMap((each) => each.name ?? []))) {
      hasAny = true;
      if (catalog.regions.some((region) => region.name === name)) choices.push({ store, name });
      else tell(`warning: the catalog no longer lists ${JSON.stringify(name)}, which stays as it is.`);
    }
  }
  if (hasAny) return choices;
  throw new UsageError(`No region came from this catalog. Choose one with --name. ${namesIn(catalog)}`);
}

async function named(root: Root, flags: Flags, catalog: Catalog, names: readonly string[]): Promise<Choice[]> {
  const unknown = names.find((name) => !catalog.regions.some((region) => region.name === name));
  if (unknown !== undefined)
    throw new UsageError(`The catalog has no region ${JSON.stringify(unknown)}. ${namesIn(catalog)}`);
  const store = await root.createStore(flags.store ?? DEFAULT_STORE);
  return [...new Set(names)].map((name) => ({ store, name }));
}

export function install(flags: Flags, url: string): Promise<number | undefined> {
  const options = { ...readTransfer(flags), signal: interruption() };
  return withRoot(flags, { ifAbsent: flags.name && !flags.list ? 'create' : 'readAsEmpty' }, async (root, bucket) => {
    const catalog = await open(root, flags, url, options.signal);
    if (flags.list) return list(root, flags, catalog);
    const choices = flags.name ? await named(root, flags, catalog, flags.name) : await cameFrom(root, flags, catalog);
    const runs: Followed[] = [];
    for (const { store, name } of choices) {
      if (options.signal.aborted) break;
      inform(`Installing ${name} in ${store.name}.`);
      const download = catalog.install(store, name, options);
      try {
        runs.push(await followDownload(root, download));
      } catch (error) {
        complain(error);
        runs.push({ counts: download.progress, exitCode: exitCodeFor(error) });
      }
    }
    for (const name of new Set(choices.map(({ store }) => store.name))) await bucket.publish(name);
    return reportDownloads(flags, runs);
  });
}
