import { alternate, figure, inProcess, limitRow } from '../measure.mjs';

const WORKS = [
  ['route', 20_000, 'a route with a 500 m buffer', 'points'],
  ['trail', 5000, 'a trail with a 25 m buffer', 'points'],
  ['legs', 20, 'a zigzag with a 100 m buffer', 'legs of 35 km'],
  ['routes', 20, 'routes of 10 km', 'routes'],
  ['circles', 500, 'circles', 'circles'],
  ['polygon', 50_000, 'a polygon', 'corners'],
];

export async function run() {
  const rows = [];
  for (const [kind, size, what, unit] of WORKS) {
    const { small, large } = await alternate({
      small: () => inProcess('outline', 'outline', { kind, size }),
      large: () => inProcess('outline', 'outline', { kind, size: 10 * size }),
    });
    const times = { ours: `${figure(large.ms)} ms`, theirs: `${figure(small.ms)} ms` };
    const against = `${figure(size)} ${unit}`;
    const work = `Outline ${what}: ${figure(10 * size)} ${unit}`;
    rows.push(limitRow(work, large.ms / small.ms, 13, '×', { against, ...times }));
  }
  return rows;
}
