import {
  countDownload,
  countTiles,
  type Download,
  type DownloadOptions,
  type DownloadTarget,
  describeTarget,
  type Estimate,
  FmtcError,
  type SourceZooms,
  type Store,
} from '@fmtc/core';
import { jobIdOf, runningDownloadsOf } from '@fmtc/core/internal';
import { savesTheSame } from '@fmtc/ui/internal';
import { type DownloadControlLabels, ENGLISH } from './control-labels.ts';

/** What the download controls of all three map libraries take. */
export interface DownloadPanelOptions {
  /** Where the tiles go. */
  store: Store;
  /** The widest map zoom to download, so that the map still draws when it is zoomed out. Default 0. */
  minZoom?: number;
  /** The deepest map zoom to download. The present zoom is always included. Default: the present zoom. */
  maxZoom?: number;
  /** Passed to `store.download`, such as `concurrency` or `skipExistingTiles`. Default: `keepAwake` and `waitForNetwork`. */
  downloadOptions?: Omit<DownloadOptions, keyof DownloadTarget>;
  /** Above this many tiles, the size is estimated and shown first. Default 1,000. */
  estimateAbove?: number;
  /** Default: English. */
  labels?: Partial<DownloadControlLabels>;
  /** Asked before a download starts, which it does only on true. Default: a second press, once there is an estimate. */
  confirm?: (download: {
    tiles: number;
    target: DownloadTarget;
    estimate?: Estimate | undefined;
  }) => boolean | Promise<boolean>;
}

export interface DownloadPanel {
  element: HTMLElement;
  /** The view or the layers may have changed. */
  update(): void;
}

type Planned = DownloadTarget | undefined;

const BUTTON =
  'color:revert;background:revert;font:inherit;width:auto;height:auto;min-width:44px;min-height:44px;padding:0 10px;flex:auto;overflow-wrap:normal;cursor:pointer';

function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  style: string,
  parent?: HTMLElement,
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  made.style.cssText = style;
  // Inside a form, a button would submit it.
  if (tag === 'button') made.setAttribute('type', tag);
  parent?.append(made);
  return made;
}

/** The map zooms that a control saves. The present one is always among them. */
export function zoomsToSave(
  { minZoom = 0, maxZoom = 0 }: DownloadPanelOptions,
  present: number,
): { minZoom: number; maxZoom: number } {
  return { minZoom: Math.min(minZoom, present), maxZoom: Math.max(maxZoom, present) };
}

/** One target for several layers over the same view. */
export function joinTargets(targets: readonly DownloadTarget[]): Planned {
  const parts = targets.filter((part) => (part.source?.info.grid ? countDownload : countTiles)(part) > 0);
  const [first] = parts;
  const sources = parts.map(({ region: _region, ...zooms }) => zooms as SourceZooms);
  return first && { region: first.region, minZoom: first.minZoom, maxZoom: first.maxZoom, sources };
}

const filesIn = (target: DownloadTarget): number => describeTarget(target).resources.length;
const tilesIn = (target: Planned): number => (target ? countDownload(target) - filesIn(target) : 0);

/** The tile count of the present view, then its size, then progress with pause and cancel. */
export function downloadPanel(options: DownloadPanelOptions, plan: () => Planned | Promise<Planned>): DownloadPanel {
  if (!options?.store?.download) throw new FmtcError('INVALID_ARGUMENT', 'downloadControl needs a store.');
  const { store, downloadOptions, confirm, estimateAbove = 1000 } = options;
  const labels = { ...ENGLISH, ...options.labels };
  const box = element('div', 'background:#fff;color:#222;padding:6px;max-width:220px;overflow-wrap:anywhere');
  const buttons = element('div', 'display:flex;flex-wrap:wrap;gap:6px', box);
  // One button starts, pauses and resumes, so that the keyboard's focus stays where it is.
  const main = element('button', BUTTON, buttons);
  const cancel = element('button', BUTTON, buttons);
  const meter = element('label', '', box);
  const bar = element('progress', 'display:block;width:100%;margin-top:4px', meter);
  const count = element('span', '', meter);
  const status = element('div', '', box);
  box.className = 'fmtc-download';
  status.setAttribute('role', 'status');
  cancel.textContent = labels.cancel;

  let download: Download | undefined;
  /** From a press until its download has ended. */
  let isBusy = false;
  /** What the count, the question and the outcome on show are of. */
  let shown: Planned;
  /** Aborted on Cancel, and when the view that the question is about has gone. */
  let asking: AbortController | undefined;
  let goOn: (() => void) | undefined;
  let tiles = 0;
  let files = 0;
  let updates = 0;

  const say = (text: string): void => {
    // A screen reader would read the same words again.
    if (status.textContent !== text) status.textContent = text;
  };

  function render(): void {
    const isIdle = !download && !goOn;
    if (isIdle && document.activeElement === cancel) main.focus();
    cancel.hidden = isIdle;
    meter.hidden = !download;
    main.textContent = !download ? labels.download(tiles) : download.isPaused ? labels.resume : labels.pause;
    if (!download) return;
    const { attempted, failed, total, percentage, connection, status: state } = download.progress;
    bar.value = percentage / 100;
    count.textContent = labels.progress(Math.max(0, attempted - failed - files), Math.max(0, total - files));
    say(state === 'waitingForNetwork' || connection === 'weak' ? labels.waiting : '');
  }

  function show(target: Planned): void {
    tiles = tilesIn(target);
    // What was said of one view is not true of the next.
    if (!savesTheSame(shown, target)) {
      asking?.abort();
      say('');
    }
    shown = target;
  }

  /** Plans the view as it is at a press. That outdates the plans that are still on their way. */
  async function planPressed(): Promise<Planned> {
    updates++;
    show(await plan());
    return shown;
  }

  async function mayStart(target: DownloadTarget): Promise<boolean> {
    asking = new AbortController();
    const { signal } = asking;
    let estimate: Estimate | undefined;
    if (tiles > estimateAbove) {
      say(labels.estimating);
      estimate = await store.estimate({ ...downloadOptions, ...target, maxRequests: 50, signal });
      say(labels.estimate(estimate));
    }
    if (confirm) return confirm({ tiles, target, estimate });
    if (estimate && !signal.aborted) {
      await new Promise<void>((resolve) => {
        goOn = resolve;
        signal.onabort = () => resolve();
        render();
      });
      // The map may have moved just before this press.
      if (!signal.aborted) await planPressed();
    }
    return !signal.aborted;
  }

  /** The same view has the same job, so after a reload it goes on with that, and does not start another beside it. */
  function start(target: DownloadTarget): Download {
    files = filesIn(target);
    const options = { keepAwake: true, waitForNetwork: true, ...downloadOptions, ...target };
    const jobId = options.jobId ?? jobIdOf(store.name, target, options.name);
    return runningDownloadsOf(store).find(({ id }) => id === jobId) ?? store.download({ ...options, jobId });
  }

  /** Downloads the view, and shows that until it has ended. */
  async function run(): Promise<void> {
    isBusy = true;
    try {
      const target = await planPressed();
      if (!target || !(await mayStart(target))) return say('');
      asking = goOn = undefined;
      download = start(target);
      download.on('progress', render);
      render();
      const { status: end, failed, lastError } = await download.done;
      if (end === 'incomplete') say(`${labels.incomplete(failed)} ${lastError ? labels.error(lastError) : ''}`);
      else say(end === 'completed' ? labels.completed : labels.stopped);
    } catch (error) {
      say(error === asking?.signal.reason ? '' : labels.error(error as Error));
    } finally {
      isBusy = false;
      download = asking = goOn = undefined;
      render();
    }
  }

  // A failure to pause or cancel also rejects `done`, which reports it.
  const ignore = (): void => {};
  main.onclick = () => {
    if (!download) return isBusy ? goOn?.() : run();
    if (download.isPaused) download.resume();
    else download.pause().catch(ignore);
    return render();
  };
  cancel.onclick = () => (download ? download.cancel().catch(ignore) : asking?.abort());
  render();

  return {
    element: box,
    async update() {
      const own = ++updates;
      try {
        const target = await plan();
        if (own === updates) show(target);
      } catch {
        // A press reports why there is nothing to download.
        if (own === updates) show(undefined);
      }
      render();
    },
  };
}
