import type { CatalogItem, DownloadItem, RegionItem } from '../snapshot.ts';
import { type Child, h, type Shape } from './dom.ts';
import { downloadParts, stoppedUpdateParts } from './download-parts.ts';
import { icon } from './icons.ts';
import { button, isolated, nameField, nameForm, question, type Screen } from './screen.ts';

function row(key: string, name: string, ...children: Child[]): Shape {
  return h('li', { key, class: 'fmtc-card' }, h('strong', {}, isolated(name)), ...children);
}

function facts({ size, date }: Screen, item: RegionItem | CatalogItem): Shape {
  return h(
    'p',
    { key: 'facts', class: 'fmtc-quiet' },
    isolated(size(item.size)),
    ' · ',
    isolated(date(item.updatedAt)),
  );
}

export function downloadRow(screen: Screen, download: DownloadItem): Shape {
  const name = download.name ?? screen.labels.unnamed;
  return row(download.id, name, ...downloadParts(screen, download, name));
}

function renameForm({ labels, model, setTask }: Screen, { id }: RegionItem, name: string): Shape {
  const close = (): void => setTask(undefined, `rename ${id}`);
  const rename = (next: string): void => {
    if (next.trim()) void model.rename(id, next);
    close();
  };
  const save = button({ type: 'submit', class: 'fmtc-primary' }, labels.save);
  return nameForm(
    { 'aria-label': labels.actionOn(labels.rename, name) },
    rename,
    nameField(labels.name, { key: 'new-name', value: name }),
    h('div', { class: 'fmtc-buttons' }, button({ onclick: close }, labels.cancel), save),
  );
}

function regionActions(screen: Screen, region: RegionItem, name: string, canUpdate: boolean): Shape {
  const { id, update } = region;
  const { labels, model, setTask } = screen;
  const action = (verb: 'show' | 'rename' | 'update' | 'delete', onclick: () => void): Shape => {
    const look = verb === 'update' && update ? 'fmtc-due' : undefined;
    const attributes = {
      key: `${verb} ${id}`,
      class: look,
      'aria-label': labels.actionOn(labels[verb], name),
      onclick,
    };
    return button(attributes, icon(verb), labels[verb]);
  };
  return h(
    'div',
    { key: 'actions', class: 'fmtc-actions' },
    action('show', () => screen.show(region)),
    action('rename', () => setTask({ type: 'rename', regionId: id }, 'new-name')),
    canUpdate && action('update', () => model.update(id)),
    action('delete', () => setTask({ type: 'delete', regionId: id }, 'keep')),
  );
}

/** Why a saved map is not up to date, if there is a reason. */
function updateNote({ labels }: Screen, region: RegionItem, stopped: DownloadItem | undefined): Child {
  if (!stopped && !region.isWithdrawn) return undefined;
  const problem = region.isWithdrawn ? 'withdrawn' : stopped?.problem;
  const sentences = [
    problem !== 'withdrawn' && labels.notUpdated,
    problem && labels.problems[problem],
    region.isComplete && labels.stillWorks,
  ];
  const look = problem === 'withdrawn' ? 'fmtc-quiet' : 'fmtc-problem';
  return h('p', { key: 'note', class: look, role: stopped && 'alert' }, sentences.filter(Boolean).join(' '));
}

/** Whatever its download does, a saved map can be shown, renamed and deleted. */
function regionParts(screen: Screen, region: RegionItem, name: string, download: DownloadItem | undefined): Child[] {
  const { labels, size } = screen;
  const { isComplete, canUpdate, update } = region;
  if (download && !(download.isUpdate && download.state === 'stopped'))
    return [...downloadParts(screen, download, name), regionActions(screen, region, name, false)];
  const updateSize = update?.size === undefined ? undefined : size(update.size);
  return [
    !isComplete && h('p', { key: 'gaps', class: 'fmtc-problem' }, labels.incomplete),
    update && h('p', { key: 'update', class: 'fmtc-due' }, labels.updateAvailable(updateSize)),
    updateNote(screen, region, download),
    ...(download ? stoppedUpdateParts(screen, download, name) : []),
    regionActions(screen, region, name, canUpdate),
  ];
}

export function regionRow(screen: Screen, region: RegionItem, download: DownloadItem | undefined): Shape {
  const { labels, model, size, task } = screen;
  const { id, name = labels.unnamed } = region;
  const parts = (): Child[] => {
    if (task?.type === 'rename' && task.regionId === id) return [renameForm(screen, region, name)];
    if (task?.type !== 'delete' || task.regionId !== id) return regionParts(screen, region, name, download);
    const text = labels.confirmDelete(task.freed === undefined ? undefined : size(task.freed));
    return question(screen, task, text, labels.delete, () => model.delete(id));
  };
  return row(id, name, facts(screen, region), ...parts());
}

export function catalogRow(screen: Screen, item: CatalogItem, download: DownloadItem | undefined): Shape {
  const { labels, model } = screen;
  const { name } = item;
  if (download) return row(name, name, facts(screen, item), ...downloadParts(screen, download, name));
  const onclick = (): void => model.install(name);
  return h(
    'li',
    { key: name, class: 'fmtc-card fmtc-offer' },
    h('div', {}, h('strong', {}, isolated(name)), facts(screen, item)),
    button({ 'aria-label': labels.actionOn(labels.install, name), onclick }, icon('download'), labels.install),
  );
}
