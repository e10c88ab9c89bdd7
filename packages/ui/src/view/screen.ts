import type { OfflineMaps } from '../offline-maps.ts';
import type { RegionItem } from '../snapshot.ts';
import { type Child, h, type Shape } from './dom.ts';
import type { Words } from './words.ts';

export type Detail = 'basic' | 'standard' | 'detailed';

/** What the user has open. */
export type Task =
  | { type: 'save'; detail: Detail }
  | { type: 'rename'; regionId: string }
  | { type: 'delete'; regionId: string; freed?: number | undefined };

/** What the parts of the panel draw with. */
export interface Screen extends Words {
  model: OfflineMaps;
  task: Task | undefined;
  /** `focus` is the key of the element that gets the focus then. */
  setTask(task: Task | undefined, focus?: string): void;
  show(region: RegionItem): void;
}

export const MAX_NAME_LENGTH = 200;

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
