import { h, type Shape } from './dom.ts';

const PATHS = {
  maps: 'M12 18.5 9 17l-6 3V7l6-3 6 3 6-3v8M9 4v13M15 7v5M18.5 15v6M15.5 18.5l3 3 3-3',
  close: 'M6 6l12 12M18 6 6 18',
  download: 'M12 4v11M7 11l5 5 5-5M5 20h14',
  show: 'M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5M12 11v2M11 12h2',
  rename: 'M4 20l1-4L16 5l3 3L8 19zM14 7l3 3',
  update: 'M20 12a8 8 0 1 1-2.6-5.9M19 3v4.5h-4.5',
  delete: 'M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13M10 11v5M14 11v5',
};

export type IconName = keyof typeof PATHS;

export function icon(name: IconName): Shape {
  return h('svg', { viewBox: '0 0 24 24', 'aria-hidden': 'true' }, h('path', { d: PATHS[name] }));
}
