import {
  countDownload,
  countTiles,
  type Download,
  type DownloadOptions,
  type DownloadTarget,
  FmtcError,
  type SourceZooms,
  type Store,
} from '@fmtc/core';
import { Control, type ControlPosition, DomEvent, type Layer, type Map as LeafletMap } from 'leaflet';
import type { OfflineLayer } from './offline-layer.ts';

/** The control's words. All are shown as text. */
export interface DownloadControlLabels {
  /** Default "Download 85 tiles". */
  download(tiles: number): string;
  /** Default "12 of 85 tiles". */
  progress(done: number, total: number): string;
  /** Default "Pause". */
  pause: string;
  /** Default "Resume". */
  resume: string;
  /** Default "Cancel". */
  cancel: string;
  /** Default "Waiting for the network". */
  waiting: string;
  /** Default "Saved for offline use". */
  completed: string;
  /** Default "Stopped". */
  stopped: string;
  /** Default "3 tiles failed." The last failure's `error` follows it. */
  incomplete(failed: number): string;
  /** Default: the error's message. */
  error(error: Error): string;
}

export interface DownloadControlOptions {
  /** Where the tiles go. */
  store: Store;
  /** The layers to download. Those that are not on the map at the time are left out. */
  layer: (Layer & OfflineLayer) | readonly (Layer & OfflineLayer)[];
  /** The deepest map zoom to download. The present zoom is always included. Default: the present zoom. */
  maxZoom?: number;
  /** Default `topright`. */
  position?: ControlPosition;
  /** Passed to `store.download`, such as `concurrency` or `skipExistingTiles`. Default: `keepAwake` alone. */
  downloadOptions?: Omit<DownloadOptions, keyof DownloadTarget>;
  /** Default: English. */
  labels?: Partial<DownloadControlLabels>;
  /** Asked before a download starts, which it does only on true. Default: always true. */
  confirm?: (download: { tiles: number; target: DownloadTarget }) => boolean | Promise<boolean>;
}

const tilesText = (count: number): string => `${count.toLocaleString('en')} tile${count === 1 ? '' : 's'}`;

const ENGLISH: DownloadControlLabels = {
  download: (tiles) => `Download ${tilesText(tiles)}`,
  progress: (done, total) => `${done.toLocaleString('en')} of ${tilesText(total)}`,
  pause: 'Pause',
  resume: 'Resume',
  cancel: 'Cancel',
  waiting: 'Waiting for the network',
  completed: 'Saved for offline use',
  stopped: 'Stopped',
  incomplete: (failed) => `${tilesText(failed)} failed.`,
  error: (error) => error.message,
};

const BUTTON = 'font:inherit;min-height:32px;padding:0 10px;flex:auto;cursor:pointer';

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

/** A control that downloads the present view, with its tile count, progress, pause and cancel. */
export function downloadControl(options: DownloadControlOptions): Control {
  const layers = [options?.layer].flat();
  if (!options?.store?.download || !layers.every((layer) => layer?.downloadTarget)) {
    throw new FmtcError('INVALID_ARGUMENT', 'downloadControl needs a store, and one or more offline layers as layer.');
  }
  const { store, maxZoom = 0, position = 'topright', downloadOptions, confirm } = options;
  const labels = { ...ENGLISH, ...options.labels };
  const box = element('div', 'background:#fff;color:#222;padding:6px;max-width:220px;overflow-wrap:anywhere');
  const buttons = element('div', 'display:flex;gap:6px', box);
  // One button starts, pauses and resumes, so that the keyboard's focus stays where it is.
  const main = element('button', BUTTON, buttons);
  const cancel = element('button', BUTTON, buttons);
  const meter = element('label', '', box);
  const bar = element('progress', 'display:block;width:100%;margin-top:4px', meter);
  const count = element('span', '', meter);
  const status = element('div', '', box);
  box.className = 'leaflet-bar fmtc-download';
  status.setAttribute('role', 'status');
  cancel.textContent = labels.cancel;
  DomEvent.disableClickPropagation(box);
  DomEvent.disableScrollPropagation(box);

  let map: LeafletMap | undefined;
  let download: Download | undefined;
  let isBusy = false;

  const say = (text: string): void => {
    // A screen reader would read the same words again.
    if (status.textContent !== text) status.textContent = text;
  };

  function plan(): { tiles: number; target?: DownloadTarget } {
    const area = { maxZoom: Math.max(maxZoom, map?.getZoom() ?? 0) };
    const parts = layers
      .filter((layer) => map?.hasLayer(layer))
      .map((layer) => layer.downloadTarget(area))
      .filter((part) => part.source?.info.grid || countTiles(part) > 0);
    const [first] = parts;
    const sources = parts.map(({ region: _region, ...zooms }) => zooms as SourceZooms);
    const target = first && { region: first.region, minZoom: first.minZoom, maxZoom: first.maxZoom, sources };
    return { tiles: target ? countDownload(target) : 0, target };
  }

  function render(): void {
    if (!download && document.activeElement === cancel) main.focus();
    cancel.hidden = meter.hidden = !download;
    if (download) {
      const { attempted, total, percentage, status: state } = download.progress;
      main.textContent = download.isPaused ? labels.resume : labels.pause;
      bar.value = percentage / 100;
      count.textContent = labels.progress(attempted, total);
      say(state === 'waitingForNetwork' ? labels.waiting : '');
    } else {
      main.textContent = labels.download(plan().tiles);
    }
  }

  async function run(): Promise<void> {
    isBusy = true;
    try {
      const { tiles, target } = plan();
      if (!target || (confirm && !(await confirm({ tiles, target })))) return;
      download = store.download({ keepAwake: true, ...downloadOptions, ...target });
      download.on('progress', render);
      render();
      const { status: end, failed, lastError } = await download.done;
      if (end === 'incomplete') say(`${labels.incomplete(failed)} ${lastError ? labels.error(lastError) : ''}`);
      else say(end === 'completed' ? labels.completed : labels.stopped);
    } catch (error) {
      say(labels.error(error as Error));
    } finally {
      isBusy = false;
      download = undefined;
      render();
    }
  }

  // A failure to pause or cancel also rejects `done`, which reports it.
  const ignore = (): void => {};
  main.onclick = () => {
    if (!isBusy) return run();
    if (download?.isPaused) download.resume();
    else download?.pause().catch(ignore);
    return render();
  };
  cancel.onclick = () => download?.cancel().catch(ignore);

  // What was said of one view is not true of the next.
  const onViewChange = (): void => {
    say('');
    render();
  };
  const listen = (method: 'on' | 'off'): void => {
    map?.[method]('moveend', onViewChange);
    for (const layer of layers) layer[method]('add remove', onViewChange);
  };
  return Object.assign(new Control({ position }), {
    onAdd(to: LeafletMap): HTMLElement {
      map = to;
      listen('on');
      to.whenReady(render);
      return box;
    },
    onRemove(): void {
      listen('off');
      map = undefined;
    },
  });
}
