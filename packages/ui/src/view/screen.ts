import { MAX_NAME_LENGTH } from '@fmtc/core/internal';
import type { OfflineMaps } from '../model.ts';
import type { RegionItem } from '../snapshot.ts';
import { type Child, h, type Shape } from './dom.ts';
import type { Words } from './words.ts';

export type Detail = 'basic' | 'standard' | 'detailed';

/** What the user has open. */
export type Task =
  | { type: 'save'; detail: Detail }
  | { type: 'rename'; regionId: string }
  | { type: 'delete'; regionId: string; freed?: number | undefined }
  | { type: 'cancel'; downloadId: string };

/** What the parts of the panel draw with. */
export interface Screen extends Words {
  model: OfflineMaps;
  task: Task | undefined;
  /** `focus` is the key of the element that gets the focus then. */
  setTask(task: Task | undefined, focus?: string): void;
  show(region: RegionItem): void;
}

export function button(attributes: Shape['attributes'], ...children: Child[]): Shape {
  return h('button', { type: 'button', ...attributes }, ...children);
}

/** A name keeps its own direction within a line of another. */
export function isolated(name: string): Shape {
  return h('bdi', {}, name);
}

/** A form that gives the text of its field `name`. */
export function nameForm(attributes: Shape['attributes'], onName: (name: string) => void, ...children: Child[]): Shape {
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    const name = new FormData(event.currentTarget as HTMLFormElement).get('name');
    onName(String(name).replace(/\p{Cc}/gu, ' '));
  };
  return h('form', { ...attributes, onsubmit }, ...children);
}

export function nameField(label: string, attributes: Shape['attributes']): Shape {
  const input = { type: 'text', name: 'name', maxlength: MAX_NAME_LENGTH, autocomplete: 'off', dir: 'auto' };
  return h('label', { class: 'fmtc-field' }, h('span', {}, label), h('input', { ...input, ...attributes }));
}

/** The key of the button that opens a task. It gets the focus back when the task is left. */
export function openerOf(task: Task): string {
  if (task.type === 'save') return 'save-view';
  return `${task.type} ${task.type === 'cancel' ? task.downloadId : task.regionId}`;
}

/** Asks before something is lost. The key of the harmless answer is `keep`. */
export function question(
  { labels, setTask }: Screen,
  task: Task,
  text: string,
  yes: string,
  act: () => unknown,
): Child[] {
  const confirm = (): void => {
    act();
    setTask(undefined, 'saved-maps');
  };
  return [
    h('p', { key: 'question', role: 'alert' }, text),
    h(
      'div',
      { key: 'answers', class: 'fmtc-buttons' },
      button({ key: 'keep', onclick: () => setTask(undefined, openerOf(task)) }, labels.keep),
      button({ class: 'fmtc-danger', onclick: confirm }, yes),
    ),
  ];
}
