import type { Bounds, SavedRegion } from '@fmtc/core';
import type { Proposal } from '../drafts.ts';
import type { OfflineMapsOptions } from '../model.ts';
import { offlineMaps } from '../offline-maps.ts';
import type { RegionItem } from '../snapshot.ts';
import { contentsOf, noticeText } from './contents.ts';
import { h, patch } from './dom.ts';
import { icon } from './icons.ts';
import { homeOf, inherit, place } from './placement.ts';
import { button, type Detail, openerOf, type Screen, type Task } from './screen.ts';
import { secondTapGuard } from './second-tap.ts';
import { adoptStyles, PHONE } from './styles.ts';
import { type WordOptions, wordsFor } from './words.ts';

export interface PanelOptions extends OfflineMapsOptions, WordOptions {
  /** The widest map zoom to save. Default 0. */
  minZoom?: number | undefined;
  /** The map zoom that the greatest detail stands for. Default: four more than the present one. */
  maxZoom?: number | undefined;
  /** Called once the map has been moved to a region, as to draw its outline. Default: none. */
  onShow?: ((region: SavedRegion) => unknown) | undefined;
  /** Default `auto`, which follows the system. */
  theme?: 'auto' | 'light' | 'dark' | undefined;
}

/** What the panel needs of a map. */
export interface MapBinding {
  zoom(): number;
  /** What the map would ask for over its present view, at these zooms of its own. */
  target(zooms: { minZoom: number; maxZoom: number }): Proposal;
  /** East is never less than west. */
  fit(bounds: Bounds): void;
  /** Loads the tiles of its offline layers again. */
  redraw(): void;
}

export interface OfflineMapsPanel {
  /** Holds the button. */
  readonly element: HTMLElement;
  /** Call it once `element` is in the page. */
  attach(): void;
  detach(): void;
  /** The view or the layers may have changed. */
  update(): void;
}

/** The zooms that each detail adds to the present one. */
const DEPTHS: Record<Detail, number> = { basic: 0, standard: 2, detailed: 4 };

/** The "Offline maps" button and its panel, for any map. */
export function offlineMapsPanel(options: PanelOptions, map: MapBinding): OfflineMapsPanel {
  const model = offlineMaps(options);
  const words = wordsFor(options);
  const element = box('fmtc-opener');
  const panel = box('fmtc-panel');
  let task: Task | undefined;
  /** The versions of the saved maps that the map has drawn. */
  let drawn: string[] | undefined;
  let stops: (() => void)[] = [];

  function box(look: string): HTMLElement {
    const made = Object.assign(document.createElement('div'), { className: `fmtc-ui ${look}`, lang: words.language });
    made.dataset.theme = options.theme ?? 'auto';
    return made;
  }
  const byKey = (key: string): HTMLElement | undefined =>
    [...panel.querySelectorAll<HTMLElement>('[data-key]')].find(({ dataset }) => dataset.key === key);
  const focused = (): Element | null => (panel.getRootNode() as Document).activeElement;

  function render(): void {
    const snapshot = model.getSnapshot();
    const screen: Screen = { ...words, model, task, setTask, show };
    const isOpen = panel.isConnected;
    const states = snapshot.downloads.map(({ state }) => state);
    const { title } = words.labels;
    const state = states.includes('stopped') ? 'stopped' : states[0];
    const aria = { 'aria-label': title, 'aria-haspopup': 'dialog', 'aria-expanded': String(isOpen) };
    patch(element, [
      button({ ...aria, title, 'data-state': state, onclick: isOpen ? close : open }, icon('maps')),
      !isOpen && h('span', { role: 'status', class: 'fmtc-spoken' }, noticeText(screen, snapshot.notice)),
    ]);
    if (!isOpen) return;
    const active = focused();
    const row = panel.contains(active) ? active?.closest('li') : undefined;
    const hadFocus = panel.contains(active);
    patch(panel, contentsOf(screen, snapshot, close));
    // The button that had the focus has gone.
    if (hadFocus && !panel.contains(focused()))
      ((row?.isConnected && row.querySelector('button')) || panel).focus({ preventScroll: true });
  }

  function onSnapshot(): void {
    const { isLoaded, regions, downloads } = model.getSnapshot();
    const versions = regions.map(({ id, updatedAt, isComplete }) => `${id} ${updatedAt} ${isComplete}`);
    if (versions.some((version) => drawn?.includes(version) === false)) map.redraw();
    if (isLoaded) drawn = versions;
    // A download may end while the question about it is open.
    const asked = task?.type === 'cancel' ? task.downloadId : undefined;
    if (asked !== undefined && !downloads.some(({ id }) => id === asked)) task = undefined;
    render();
  }

  async function targetFor(detail: Detail): Promise<Awaited<Proposal>> {
    const zoom = map.zoom();
    const { minZoom = 0, maxZoom: deepest = zoom + DEPTHS.detailed } = options;
    const maxZoom = detail === 'detailed' ? deepest : Math.min(zoom + DEPTHS[detail], deepest);
    return map.target({ minZoom: Math.min(minZoom, zoom), maxZoom: Math.max(maxZoom, zoom) });
  }

  function propose(): void {
    if (task?.type === 'save') void model.propose(targetFor(task.detail));
  }

  async function askWhatItFrees(question: Task & { type: 'delete' }): Promise<void> {
    question.freed = await model.freedBy(question.regionId);
    render();
  }

  function setTask(next: Task | undefined, focus?: string): void {
    task = next;
    if (next) model.dismissNotice();
    if (next?.type === 'save') propose();
    else model.dropDraft();
    if (next?.type === 'delete') void askWhatItFrees(next);
    render();
    const target = focus === undefined ? undefined : byKey(focus);
    target?.focus({ preventScroll: true });
    if (target instanceof HTMLInputElement) target.select();
    (target?.closest('li') ?? target)?.scrollIntoView({ block: 'nearest' });
  }

  function show({ id, bounds: [west, south, east, north] }: RegionItem): void {
    if (matchMedia(PHONE).matches) close();
    map.fit([west, south, east < west ? east + 360 : east, north]);
    const region = model.savedRegion(id);
    if (region) options.onShow?.(region);
  }

  function open(): void {
    homeOf(element).append(panel);
    inherit(panel, element);
    follow();
    render();
    panel.focus({ preventScroll: true });
    void model.reload();
  }

  function close(): void {
    const hadFocus = panel.contains(focused());
    panel.remove();
    model.dismissNotice();
    setTask(undefined);
    if (hadFocus) element.querySelector('button')?.focus();
  }

  function follow(): void {
    if (panel.isConnected) place(panel, element);
  }

  panel.tabIndex = -1;
  panel.setAttribute('role', 'dialog');
  panel.setAttribute('aria-label', words.labels.title);
  panel.addEventListener('keydown', (event) => {
    event.stopPropagation();
    if (event.key !== 'Escape') return;
    event.preventDefault();
    if (task) setTask(undefined, openerOf(task));
    else close();
  });
  const dropSecondTap = secondTapGuard();
  for (const each of [panel, element]) each.addEventListener('click', dropSecondTap, true);
  // In fullscreen the panel lies within the map.
  for (const type of ['click', 'dblclick', 'mousedown', 'pointerdown', 'touchstart', 'wheel'])
    panel.addEventListener(type, (event) => event.stopPropagation(), { passive: true });
  render();

  function detach(): void {
    if (panel.isConnected) close();
    for (const stop of stops.splice(0)) stop();
  }

  return {
    element,
    attach() {
      detach();
      const listening = new AbortController();
      const { signal } = listening;
      for (const type of ['resize', 'scroll']) addEventListener(type, follow, { capture: true, passive: true, signal });
      document.addEventListener('fullscreenchange', () => panel.isConnected && open(), { signal });
      const root = element.getRootNode();
      const removeStyles = adoptStyles(root instanceof ShadowRoot ? root : document);
      stops = [removeStyles, model.subscribe(onSnapshot), () => listening.abort()];
    },
    detach,
    update: propose,
  };
}
