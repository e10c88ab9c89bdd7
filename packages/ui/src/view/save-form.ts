import type { Draft } from '../snapshot.ts';
import { h, type Shape } from './dom.ts';
import { icon } from './icons.ts';
import { button, type Detail, nameField, nameForm, type Screen } from './screen.ts';

const DETAILS: readonly Detail[] = ['basic', 'standard', 'detailed'];
const LARGE_BYTES = 300e6;

function sizeText({ labels, size }: Screen, draft: Draft | undefined): string {
  if (draft?.problem) return labels.problems[draft.problem];
  if (draft?.size === undefined) return labels.estimating;
  if (draft.size === 0) return draft.isSaved ? labels.alreadySaved : labels.nothingToDownload;
  const estimate = labels.estimate(size(draft.size));
  return draft.size > LARGE_BYTES ? `${estimate}. ${labels.largeDownload}` : estimate;
}

function detailChoice({ labels, setTask }: Screen, chosen: Detail): Shape {
  const choices = DETAILS.map((detail) => {
    const onchange = (): void => setTask({ type: 'save', detail });
    const input = h('input', { type: 'radio', name: 'detail', checked: detail === chosen, onchange });
    return h('label', { key: detail, title: labels[`${detail}Hint`] }, input, h('span', {}, labels[detail]));
  });
  return h(
    'fieldset',
    {},
    h('legend', {}, labels.detail),
    h('div', { class: 'fmtc-choices' }, ...choices),
    h('p', { class: 'fmtc-quiet' }, labels[`${chosen}Hint`]),
  );
}

/** The button that saves the view, or the form that it opens. */
export function saveForm(screen: Screen, draft: Draft | undefined): Shape {
  const { labels, model, task, setTask } = screen;
  if (task?.type !== 'save') {
    const onclick = (): void => setTask({ type: 'save', detail: 'standard' }, 'form');
    return button({ key: 'save-view', class: 'fmtc-primary fmtc-wide', onclick }, icon('download'), labels.saveView);
  }
  const defaultName = labels.defaultName(screen.date(Date.now()));
  const save = (name: string): void => {
    if (!draft?.canSave) return;
    model.save(name.trim() || defaultName);
    setTask(undefined, 'saved-maps');
  };
  return nameForm(
    // The form takes the focus, and not its field, which would bring up a phone's keyboard over the map.
    { key: 'form', class: 'fmtc-card', 'aria-label': labels.saveView, tabindex: -1 },
    save,
    nameField(labels.name, { placeholder: defaultName }),
    detailChoice(screen, task.detail),
    h('p', { role: 'status', class: draft?.problem ? 'fmtc-problem' : 'fmtc-size' }, sizeText(screen, draft)),
    h(
      'div',
      { class: 'fmtc-buttons' },
      button({ onclick: () => setTask(undefined, 'save-view') }, labels.cancel),
      button({ type: 'submit', class: 'fmtc-primary', 'aria-disabled': String(!draft?.canSave) }, labels.save),
    ),
  );
}
