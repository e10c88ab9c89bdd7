import { platform } from '#platform';
import type { Timer } from '../base/timing.ts';
import { startTimer } from '../base/timing.ts';
import type { DownloadOptions } from '../download/download-options.ts';
import type { Download } from '../job/download.ts';
import type { RunOptions } from '../job/job-options.ts';
import type { TileEvent } from '../job/progress.ts';
import { bothRules } from '../job/running-downloads.ts';
import { randomId } from '../platform/runtime.ts';
import type { Root } from '../root.ts';
import { contextOf } from '../root.ts';
import type { Call } from './calls.ts';
import { Calls } from './calls.ts';
import type { MessageEndpoint, ToPage, ToWorker } from './messages.ts';
import { openChannel } from './messages.ts';
import { planThroughPage } from './remote-planning.ts';

/** Milliseconds between reports, so that a fast download does not flood the page. */
const REPORT_INTERVAL = 100;

function begin(root: Root, request: Extract<ToWorker, { options: object }>, options: object): Download {
  if (request.type === 'resume') return root.recovery.resume(request.id, options);
  const store = root.store(request.store);
  if (request.type === 'start') return store.download(options as DownloadOptions);
  const { region, ...rest } = options as { region?: string };
  return region === undefined ? store.refresh(rest) : store.regions.refresh(region, rest);
}

/**
 * In a worker: runs the downloads that `connectDownloads` asks for, and shows the page every download of this root,
 * those of `autoResume` too. `options` go to each download that the page starts or resumes, and `allowNetwork` to all.
 */
export function serveDownloads(
  root: Root | Promise<Root>,
  endpoint: MessageEndpoint,
  options: Omit<RunOptions, 'signal'> = {},
): void {
  const runs = new Map<string, { download: Download; tiles: TileEvent[] }>();
  let isStarting = false;
  const opened = Promise.resolve(root);
  const send = openChannel<ToWorker, ToPage>(endpoint, (message) => {
    // At once, since this is the last task before the worker stops.
    if (message.type === 'page') return platform.relayFreeze(message.isFrozen);
    if (message.type === 'call' || message.type === 'answer') return page.receive(message);
    opened
      .then((each) => handle(each, message))
      .catch((error) => {
        if ('run' in message) send({ type: 'failed', run: message.run, error });
      });
  });

  const page = new Calls(send);

  function follow(run: string, download: Download): void {
    const tiles: TileEvent[] = [];
    let timer: Timer | undefined;
    const report = (): void => {
      clearTimeout(timer);
      timer = undefined;
      send({ type: 'report', run, progress: download.progress, tiles: tiles.splice(0) });
    };
    const end = (message: ToPage): void => {
      runs.delete(run);
      report();
      send(message);
    };
    runs.set(run, { download, tiles });
    download.on('progress', () => {
      timer ??= startTimer(report, REPORT_INTERVAL);
    });
    download.done.then(
      (summary) => end({ type: 'done', run, summary }),
      (error) => end({ type: 'failed', run, error }),
    );
  }

  function adopt(download: Download): void {
    if (isStarting || [...runs.values()].some((each) => each.download === download)) return;
    const run = randomId();
    send({ type: 'found', run, id: download.id, store: download.store });
    follow(run, download);
  }

  async function handle(each: Root, message: Exclude<ToWorker, Call | { type: 'page' }>): Promise<void> {
    if (message.type === 'hello') {
      contextOf(each).planners.onPage = planThroughPage(page);
      send({ type: 'ready' });
      for (const [run, { download }] of runs) send({ type: 'found', run, id: download.id, store: download.store });
      return;
    }
    const { download, tiles } = runs.get(message.run) ?? {};
    if (message.type === 'wantTiles') {
      download?.on('tile', (event) => tiles?.push(event));
    } else if (message.type === 'control') {
      await (message.control === 'cancel'
        ? download?.cancel({ discard: message.discard })
        : download?.[message.control]());
      if (download && runs.has(message.run))
        send({ type: 'report', run: message.run, progress: download.progress, tiles: tiles?.splice(0) ?? [] });
      send({ type: 'acknowledged', call: message.call });
    } else {
      // The page's rule comes as the name of its function.
      const { allowNetwork: name, ...posted }: { allowNetwork?: string } = message.options;
      const allowNetwork = bothRules(options.allowNetwork, name === undefined ? undefined : () => page.call(name));
      const given = { ...options, ...posted, allowNetwork };
      isStarting = true;
      try {
        follow(message.run, begin(each, message, given));
      } finally {
        isStarting = false;
      }
    }
  }

  send({ type: 'ready' });
  opened.then(
    (each) => {
      const context = contextOf(each);
      context.downloads.starts.add(adopt);
      if (options.allowNetwork) context.downloads.setStoreRule(undefined, options.allowNetwork);
      for (const { handle: download } of context.downloads.list()) adopt(download);
    },
    // Each request is answered with this error.
    () => {},
  );
}
