export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

let noticeTimer: ReturnType<typeof setTimeout> | undefined;

/** Shows a message, or an error's, for a while. */
export function notify(message: unknown): void {
  const notice = byId('notice');
  notice.textContent = message instanceof Error ? message.message : String(message);
  // What the user has just pressed stays in view, as the notice takes its room.
  const isNew = notice.hidden;
  notice.hidden = false;
  if (isNew) document.querySelector('aside :focus')?.scrollIntoView({ block: 'nearest' });
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => {
    notice.hidden = true;
  }, 7000);
}

/** An event handler whose failure is shown to the user. */
export function handler(act: () => unknown): (event?: Event) => void {
  return (event) => {
    if (event?.type === 'submit') event.preventDefault();
    (async () => act())().catch(notify);
  };
}

export interface Card {
  key: string;
  title: string;
  detail: string;
  isCurrent?: boolean;
  actions: [label: string, act: () => unknown][];
}

function fill(item: HTMLElement, { title, detail, isCurrent, actions }: Card): void {
  const [heading, text, buttons] = item.children as unknown as [HTMLElement, HTMLElement, HTMLElement];
  item.ariaCurrent = isCurrent ? 'true' : null;
  heading.textContent = title;
  text.textContent = detail;
  while (buttons.children.length > actions.length) buttons.lastChild?.remove();
  actions.forEach(([label, act], i) => {
    const button = buttons.children[i] ?? buttons.appendChild(document.createElement('button'));
    if (button.textContent !== label) button.textContent = label;
    Object.assign(button, {
      onclick: handler(act),
      className: /Delete|Empty/.test(label) ? 'danger' : '',
      ariaLabel: `${label}: ${title}`,
    });
  });
}

/** Updates a list in place, so that live figures do not take the keyboard's focus away. */
export function showCards(list: HTMLElement, cards: readonly Card[]): void {
  const items = new Map([...list.children].map((item) => [(item as HTMLElement).dataset.key, item as HTMLElement]));
  for (const [key, item] of items) if (!cards.some((card) => card.key === key)) item.remove();
  for (const card of cards) {
    let item = items.get(card.key);
    if (!item) {
      item = list.appendChild(document.createElement('li'));
      item.dataset.key = card.key;
      item.innerHTML = '<strong></strong><p class="quiet"></p><div class="actions"></div>';
    }
    fill(item, card);
  }
}

/** Runs `render` at once or, if it is running, once more when it is done. */
export function coalesced(render: () => Promise<void>): () => void {
  let isRunning = false;
  let isWanted = false;
  const run = async (): Promise<void> => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    while (isWanted) {
      isWanted = false;
      await render().catch(notify);
    }
    isRunning = false;
  };
  return () => void run();
}
