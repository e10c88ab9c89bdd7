import type { FmtcError, Report } from '../base/errors.ts';
import { Listeners } from '../base/listeners.ts';
import { RecentMap } from '../base/recent-map.ts';
import type { Download } from './download.ts';
import type { RunOptions } from './job-options.ts';
import type { JobOutline } from './job-spec.ts';

export interface RunningDownload {
  readonly handle: Download;
  /** Resolves once its job is open, or never will be. */
  readonly opened: Promise<unknown>;
  /** `undefined` until its job is open, and once that has been dropped. */
  job(): { outline: JobOutline; createdAt: number; isStored: boolean } | undefined;
  /** Ends it without writing any more. */
  fail(error: FmtcError): Promise<void>;
}

export type NetworkRule = NonNullable<RunOptions['allowNetwork']>;

export function bothRules(first: NetworkRule | undefined, second: NetworkRule | undefined): NetworkRule | undefined {
  return first && second && first !== second ? async () => (await first()) && second() : (first ?? second);
}

const MOST_RULES = 10_000;

/** The downloads that one root is running. */
export class RunningDownloads {
  readonly starts: Listeners<Download>;
  /** Tells that a rule has been given for jobs that may be waiting for one. */
  readonly newRules: Listeners<void>;
  /** The `allowNetwork` that each job was last given, which cannot be stored. */
  readonly #jobRules = new RecentMap<NetworkRule>(MOST_RULES);
  /** For the jobs that have none of their own, by store. `undefined` stands for all stores. */
  readonly #storeRules = new Map<string | undefined, NetworkRule>();
  readonly #running = new Set<RunningDownload>();

  constructor(report: Report) {
    this.starts = new Listeners(report);
    this.newRules = new Listeners(report);
  }

  list(): RunningDownload[] {
    return [...this.#running];
  }

  /** Those of a job. One that is still looking for its store may be of any. */
  withId(id: string, store: string | undefined): RunningDownload[] {
    return this.list().filter(
      ({ handle }) => handle.id === id && (store === undefined || (handle.store ?? store) === store),
    );
  }

  ruleFor(store: string, id: string): NetworkRule | undefined {
    return this.#jobRules.get(`${store}\n${id}`) ?? this.#storeRules.get(store) ?? this.#storeRules.get(undefined);
  }

  setJobRule(store: string, id: string, rule: NetworkRule): void {
    this.#jobRules.set(`${store}\n${id}`, rule);
  }

  setStoreRule(store: string | undefined, rule: NetworkRule): void {
    this.#storeRules.set(store, rule);
    this.newRules.emit();
  }

  /** Returns the function that takes it off the list. */
  add(download: RunningDownload): () => void {
    this.#running.add(download);
    this.starts.emit(download.handle);
    return () => void this.#running.delete(download);
  }
}
