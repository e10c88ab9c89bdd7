import { platform } from '#platform';
import { FmtcError } from '../base/errors.ts';
import { Listeners } from '../base/listeners.ts';
import { onAbort, once } from '../base/timing.ts';
import type { DownloadOptions } from '../download/download-options.ts';
import type { Download } from '../job/download.ts';
import { DownloadEmitter } from '../job/download.ts';
import type { CancelOptions, RunOptions } from '../job/job-options.ts';
import { keepAwakeFor } from '../job/keep-awake.ts';
import type { DownloadSummary } from '../job/progress.ts';
import { startingProgress } from '../job/progress.ts';
import type { ResumeOptions } from '../job/recovery.ts';
import type { NetworkRule } from '../job/running-downloads.ts';
import { withCuts } from '../plan/target.ts';
import { randomId } from '../platform/runtime.ts';
import { absoluteUrl } from '../source/template.ts';
import type { RefreshOptions } from '../upkeep/start-refresh.ts';
import { Calls } from './calls.ts';
import type { Control, MessageEndpoint, ToPage, ToWorker } from './messages.ts';
import { openChannel } from './messages.ts';
import { planForWorker } from './remote-planning.ts';

/** Downloads that run in a worker, with the same handles as those on the page. Bad options come through `done`. */
export interface RemoteDownloads {
  /** As `store.download`. The options may hold no function but `allowNetwork`. */
  download(store: string, options: DownloadOptions): Download;
  /** As `store.refresh`, or with `region` as `store.regions.refresh`. */
  refresh(store: string, options?: RefreshOptions & { region?: string | undefined }): Download;
  /** As `root.recovery.resume`. */
  resume(id: string, options?: ResumeOptions): Download;
  /** Calls `listener` with each download: started here, or by the worker itself. Returns the function that ends it. */
  onDownload(listener: (download: Download) => unknown): () => void;
}

const report = (error: unknown): void => console.warn('[fmtc]', error);

/** On the page: the other end of `serveDownloads`. `keepAwake` is the default for every download, those of `autoResume` too. */
export function connectDownloads(
  endpoint: MessageEndpoint,
  defaults: Pick<RunOptions, 'keepAwake'> = {},
): RemoteDownloads {
  const runs = new Map<string, { download: Download; receive(message: ToPage): void }>();
  const calls = new Map<number, () => void>();
  const starts = new Listeners<Download>(report);
  // A worker may not ask for this itself.
  const askToPersist = once(platform.askToPersist);
  let lastCall = 0;
  let brokenBy: FmtcError | undefined;
  // A worker that is still loading would miss messages, so they wait until it has spoken.
  let waiting: (() => void)[] | undefined = [];

  const post = openChannel<ToPage, ToWorker>(endpoint, (message) => {
    for (const deliver of waiting ?? []) deliver();
    waiting = undefined;
    if (message.type === 'call' || message.type === 'answer') {
      worker.receive(message);
    } else if (message.type === 'acknowledged') {
      calls.get(message.call)?.();
      calls.delete(message.call);
    } else if (message.type === 'found') {
      if (!runs.has(message.run)) track(message.run, message);
    } else if (message.type !== 'ready') {
      runs.get(message.run)?.receive(message);
    }
  });
  const worker = new Calls(post);
  planForWorker(worker);
  const ruleNames = new Map<NetworkRule, string>();
  /** The worker calls a rule by its name. The name stays, as `autoResume` asks the same rule after the download has ended. */
  const nameOf = (rule: NetworkRule): string => {
    const name = ruleNames.get(rule) ?? randomId();
    ruleNames.set(rule, name);
    worker.functions.set(name, async () => Boolean(await rule()));
    return name;
  };
  const fail = (run: string, error: unknown): void => runs.get(run)?.receive({ type: 'failed', run, error });
  const send = (message: ToWorker & { run: string }): void => {
    const deliver = (): void => {
      try {
        if (brokenBy) throw brokenBy;
        post(message);
      } catch (error) {
        fail(message.run, error);
      }
    };
    if (waiting && !brokenBy) waiting.push(deliver);
    else deliver();
  };

  function track(
    run: string,
    { id, store }: Pick<Download, 'id' | 'store'>,
    request?: Extract<ToWorker, { options: object }>,
    signal?: AbortSignal,
  ): Download {
    const emitter = new DownloadEmitter(report);
    let progress = startingProgress();
    let isPaused = false;
    let wantsTiles = false;
    let receive: (message: ToPage) => void = () => {};
    const done = new Promise<DownloadSummary>((resolve, reject) => {
      receive = (message) => {
        if (message.type === 'report') {
          progress = message.progress;
          for (const event of message.tiles) emitter.tile.emit(event);
          emitter.progress.emit(progress);
          return;
        }
        runs.delete(run);
        isPaused = false;
        if (message.type === 'done') resolve(message.summary);
        else if (message.type === 'failed') reject(message.error);
      };
    });
    const ended = done.then(
      () => {},
      () => {},
    );
    const control = (name: Control, discard?: boolean): Promise<void> => {
      if (!runs.has(run)) return ended;
      isPaused = name === 'pause';
      const call = ++lastCall;
      const acknowledged = new Promise<void>((resolve) => calls.set(call, resolve));
      send({ type: 'control', run, control: name, call, discard });
      return Promise.race([ended, acknowledged]);
    };
    const methods = emitter.methods(done, (type) => {
      if (type === 'tile' && !wantsTiles) send({ type: 'wantTiles', run });
      wantsTiles ||= type === 'tile';
    });
    const download: Download = {
      id,
      store,
      done,
      get progress() {
        return progress;
      },
      get isPaused() {
        return isPaused;
      },
      ...methods,
      pause: () => control('pause'),
      resume: () => void control('resume'),
      cancel: (options?: CancelOptions) => control('cancel', options?.discard).then(() => ended),
      suspend: () => control('suspend').then(() => ended),
    };
    runs.set(run, { download, receive });
    const given: RunOptions | undefined = request?.options;
    const allowNetwork = given?.allowNetwork && nameOf(given.allowNetwork);
    if (request) send({ ...request, options: { ...given, allowNetwork } });
    askToPersist();
    void ended.then(onAbort(signal, download.suspend));
    if (given?.keepAwake ?? defaults.keepAwake) keepAwakeFor(download);
    starts.emit(download);
    return download;
  }

  (endpoint as unknown as EventTarget).addEventListener('error', (event) => {
    // Once it has spoken, an error in the worker is the app's own, and its downloads go on.
    if (!waiting) return;
    brokenBy = new FmtcError(
      'INVALID_ARGUMENT',
      `The worker did not start: ${(event as ErrorEvent).message ?? 'check its URL'}.`,
    );
    for (const run of [...runs.keys()]) fail(run, brokenBy);
  });
  post({ type: 'hello' });
  platform.onFreeze((isFrozen) => post({ type: 'page', isFrozen }));

  return {
    // A planner is a function, which stays on the page.
    download(store, { signal, planners: _planners, ...options }) {
      const run = randomId();
      const jobId = options.jobId ?? randomId();
      const resources = options.resources?.map((resource) => ({ ...resource, url: absoluteUrl(resource.url) }));
      return track(
        run,
        { id: jobId, store },
        { type: 'start', run, store, options: { ...withCuts(options), resources, jobId } },
        signal,
      );
    },
    refresh(store, { signal, ...options } = {}) {
      const run = randomId();
      const jobId = options.jobId ?? randomId();
      return track(run, { id: jobId, store }, { type: 'refresh', run, store, options: { ...options, jobId } }, signal);
    },
    resume(id, { signal, ...options } = {}) {
      const run = randomId();
      return track(run, { id, store: options.store }, { type: 'resume', run, id, options }, signal);
    },
    onDownload(listener) {
      for (const { download } of runs.values()) listener(download);
      return starts.add(listener);
    },
  };
}
