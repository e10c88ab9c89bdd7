import type { DownloadItem } from '../snapshot.ts';
import { type Child, h, type Shape } from './dom.ts';
import { button, question, type Screen } from './screen.ts';

function progressText({ labels, share, size }: Screen, { state, connection, progress, bytes }: DownloadItem): string {
  if (state === 'running') return labels.downloading(share(progress), size(bytes));
  if (state === 'waiting' && connection === 'lost') return labels.noConnection(share(progress));
  return state === 'waiting' || state === 'cancelling' ? labels[state] : labels[state](share(progress));
}

function action({ labels }: Screen, key: string, label: string, name: string, onclick: () => unknown): Shape {
  return button({ key, 'aria-label': labels.actionOn(label, name), onclick }, label);
}

function makeRoom(screen: Screen, { id, problem }: DownloadItem, name: string): Child {
  const resume = (): void => screen.model.resume(id, { makeRoom: true });
  return problem === 'full' && action(screen, `room ${id}`, screen.labels.makeRoom, name, resume);
}

/** The question before a download is cancelled, if it is being asked. */
function cancelQuestion(screen: Screen, id: string): Child[] | undefined {
  const { labels, model, task } = screen;
  if (task?.type !== 'cancel' || task.downloadId !== id) return undefined;
  return question(screen, task, labels.confirmCancel, labels.discard, () => model.cancel(id));
}

function controls(screen: Screen, download: DownloadItem, name: string): Child[] {
  const { labels, model, setTask } = screen;
  const { id, state } = download;
  if (state === 'elsewhere' || state === 'cancelling') return [];
  const asked = cancelQuestion(screen, id);
  if (asked) return asked;
  // One button pauses and resumes, so that the focus stays where it is.
  const toggle =
    state === 'running' || state === 'waiting'
      ? action(screen, `toggle ${id}`, labels.pause, name, () => model.pause(id))
      : action(screen, `toggle ${id}`, labels.resume, name, () => model.resume(id));
  const ask = (): void => setTask({ type: 'cancel', downloadId: id }, 'keep');
  const cancel = action(screen, `cancel ${id}`, labels.cancel, name, ask);
  return [makeRoom(screen, download, name), h('div', { key: 'controls', class: 'fmtc-buttons' }, toggle, cancel)];
}

/** How far a download is, and its buttons. */
export function downloadParts(screen: Screen, download: DownloadItem, name: string): Child[] {
  const { labels } = screen;
  const { state, connection, progress, problem } = download;
  // A screen reader is told that the connection has gone, and is spared the running figures.
  const look = connection === 'lost' ? { key: 'lost', role: 'alert' } : { key: 'progress', class: 'fmtc-quiet' };
  return [
    h('progress', { value: progress, 'aria-label': name }),
    h('p', look, progressText(screen, download)),
    state === 'running' && connection === 'weak' && h('p', { key: 'weak', role: 'alert' }, labels.weakConnection),
    problem && h('p', { key: 'problem', class: 'fmtc-problem', role: 'alert' }, labels.problems[problem]),
    ...controls(screen, download, name),
  ];
}

/** What a saved map's row offers for an update that has stopped, besides trying it again. */
export function stoppedUpdateParts(screen: Screen, download: DownloadItem, name: string): Child[] {
  const { labels, model, setTask } = screen;
  const { id, bytes } = download;
  const asked = cancelQuestion(screen, id);
  if (asked) return asked;
  const cancel = (): unknown => (bytes > 0 ? setTask({ type: 'cancel', downloadId: id }, 'keep') : model.cancel(id));
  return [makeRoom(screen, download, name), action(screen, `cancel ${id}`, labels.cancelUpdate, name, cancel)];
}
