import { COLOURS } from './styles.ts';

const MARGIN = 8;
const variables = (): string[] => ['font', 'z-index', ...Object.keys(COLOURS)].map((name) => `--fmtc-${name}`);

/** The panel lies outside the map, which would clip it and take its keys and gestures. But it must be in what is on top. */
export function homeOf(opener: HTMLElement): Element | ShadowRoot {
  const root = opener.getRootNode();
  const fullscreen = document.fullscreenElement?.contains(opener) ? document.fullscreenElement : undefined;
  return fullscreen ?? opener.closest('dialog') ?? (root instanceof ShadowRoot ? root : document.body);
}

/** Gives the panel the colours and the direction that hold where its button is. */
export function inherit(panel: HTMLElement, opener: HTMLElement): void {
  const style = getComputedStyle(opener);
  for (const name of variables()) panel.style.setProperty(name, style.getPropertyValue(name));
  panel.dir = style.direction;
}

/** Puts the panel beside its button, on the side that has more room. A phone's sheet takes no notice. */
export function place(panel: HTMLElement, opener: HTMLElement): void {
  const box = opener.getBoundingClientRect();
  const { clientWidth } = document.documentElement;
  const { offsetWidth } = panel;
  const isBelow = innerHeight - box.bottom >= box.top;
  const edge = Math.max(0, isBelow ? box.bottom : innerHeight - box.top) + MARGIN;
  const left = box.left > clientWidth / 2 ? box.right - offsetWidth : box.left;
  const lengths = {
    top: isBelow ? edge : undefined,
    bottom: isBelow ? undefined : edge,
    left: Math.max(MARGIN, Math.min(left, clientWidth - offsetWidth - MARGIN)),
    height: innerHeight - edge - 3 * MARGIN,
  };
  for (const [name, pixels] of Object.entries(lengths))
    panel.style.setProperty(`--_${name}`, pixels === undefined ? '' : `${pixels}px`);
}
