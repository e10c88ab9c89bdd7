import type { CatalogItem, DownloadItem, RegionItem } from '../snapshot.ts';
import { type Child, h, type Shape } from './dom.ts';
import { icon } from './icons.ts';
import { button, isolated, nameField, nameForm, type Screen } from './screen.ts';

function progressText({ labels, share, size }: Screen, { state, progress, bytes }: DownloadItem): string {
  if (state === 'running') return labels.downloading(share(progress), size(bytes));
  return state === 'waiting' || state === 'cancelling' ? labels[state] : labels[state](share(progress));
}

function downloadParts(screen: Screen, download: DownloadItem, name: string): Child[] {
  const { labels, model } = screen;
  const { id, state, progress, problem } = download;
  const action = (key: string, label: string, onclick: () => unknown, look?: string): Shape =>
    button({ key: `${key} ${id}`, class: look, 'aria-label': labels.actionOn(label, name), onclick }, label);
  // One button pauses and resumes, so that the focus stays where it is.
  const toggle =
    state === 'running' || state === 'waiting'
      ? action('toggle', labels.pause, () => model.pause(id))
      : action('toggle', labels.resume, () => model.resume(id));
  const cancel = action('cancel', labels.cancel, () => model.cancel(id));
  return [
    h('progress', { value: progress, 'aria-label': name }),
    h('p', { key: 'progress', class: 'fmtc-quiet' }, progressText(screen, download)),
    problem && h('p', { key: 'problem', class: 'fmtc-problem', role: 'alert' }, labels.problems[problem]),
    problem === 'full' && action('room', labels.makeRoom, () => model.resume(id, { makeRoom: true }), 'fmtc-wide'),
    state !== 'elsewhere' &&
      state !== 'cancelling' &&
      h('div', { key: 'controls', class: 'fmtc-buttons' }, toggle, cancel),
  ];
}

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

function deleteQuestion(
  { labels, model, size, setTask }: Screen,
  { id }: RegionItem,
  freed: number | undefined,
): Child[] {
  const remove = (): void => {
    void model.delete(id);
    setTask(undefined, 'saved-maps');
  };
  return [
    h('p', { key: 'question', role: 'alert' }, labels.confirmDelete(freed === undefined ? undefined : size(freed))),
    h(
      'div',
      { key: 'answers', class: 'fmtc-buttons' },
      button({ key: 'keep', onclick: () => setTask(undefined, `delete ${id}`) }, labels.keep),
      button({ class: 'fmtc-danger', onclick: remove }, labels.delete),
    ),
  ];
}

function regionActions(screen: Screen, region: RegionItem, name: string): Shape {
  const { id, canUpdate, update } = region;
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

export function regionRow(screen: Screen, region: RegionItem, download: DownloadItem | undefined): Shape {
  const { labels, size } = screen;
  const { id, name = labels.unnamed, isComplete, update } = region;
  const task = screen.task?.type !== 'save' && screen.task?.regionId === id ? screen.task : undefined;
  const parts = (): Child[] => {
    if (task?.type === 'rename') return [renameForm(screen, region, name)];
    if (task?.type === 'delete') return deleteQuestion(screen, region, task.freed);
    if (download) return downloadParts(screen, download, name);
    const updateSize = update?.size === undefined ? undefined : size(update.size);
    return [
      !isComplete && h('p', { key: 'gaps', class: 'fmtc-problem' }, labels.incomplete),
      update && h('p', { key: 'update', class: 'fmtc-due' }, labels.updateAvailable(updateSize)),
      regionActions(screen, region, name),
    ];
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
