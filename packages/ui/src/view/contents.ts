import type { Notice, OfflineMapsSnapshot } from '../snapshot.ts';
import { type Child, h, type Shape } from './dom.ts';
import { icon } from './icons.ts';
import { catalogRow, downloadRow, regionRow } from './rows.ts';
import { saveForm } from './save-form.ts';
import { button, type Screen } from './screen.ts';

export function noticeText({ labels, size }: Screen, notice: Notice | undefined): string {
  if (!notice) return '';
  if (notice.type === 'problem') return labels.problems[notice.problem];
  const name = notice.name ?? labels.unnamed;
  return notice.type === 'deleted' ? labels.deleted(name, size(notice.freed)) : labels[notice.type](name);
}

function section(key: string, heading: string, rows: Shape[]): Child[] {
  return [
    h('h3', { key, tabindex: -1 }, heading),
    rows.length > 0 && h('ul', { key: `${key} list`, role: 'list' }, ...rows),
  ];
}

/** All that the open panel shows. */
export function contentsOf(screen: Screen, snapshot: OfflineMapsSnapshot, close: () => void): Child[] {
  const { labels } = screen;
  const { isLoaded, regions, downloads, catalog, notice } = snapshot;
  const isNew = ({ id, regionId }: (typeof downloads)[number]): boolean =>
    regionId === undefined && !catalog.some(({ downloadId }) => downloadId === id);
  const saved = [
    ...downloads.filter(isNew).map((download) => downloadRow(screen, download)),
    ...regions.map((region) =>
      regionRow(
        screen,
        region,
        downloads.find(({ regionId }) => regionId === region.id),
      ),
    ),
  ];
  const offered = catalog.map((item) =>
    catalogRow(
      screen,
      item,
      downloads.find(({ id }) => id === item.downloadId),
    ),
  );
  const noticeLook = notice?.type === 'problem' ? 'fmtc-notice fmtc-problem' : 'fmtc-notice';
  return [
    h(
      'div',
      { key: 'head', class: 'fmtc-head' },
      h('h2', {}, labels.title),
      button({ 'aria-label': labels.close, onclick: close }, icon('close')),
    ),
    h('p', { key: 'notice', role: 'status', class: noticeLook }, !!notice && noticeText(screen, notice)),
    h(
      'div',
      { key: 'body', class: 'fmtc-body' },
      saveForm(screen, snapshot.draft),
      ...section('saved-maps', labels.savedMaps, saved),
      (!isLoaded || saved.length === 0) &&
        h('p', { key: 'none', class: 'fmtc-quiet' }, isLoaded ? labels.noSavedMaps : labels.loading),
      ...(offered.length > 0 ? section('more-maps', labels.moreMaps, offered) : []),
    ),
    isLoaded &&
      h('p', { key: 'foot', class: 'fmtc-foot fmtc-quiet' }, labels.storageUsed(screen.size(snapshot.storage.used))),
  ];
}
