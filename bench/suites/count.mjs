import { alternate, figure, inProcess, limitRow, ratioRow } from '../measure.mjs';

export async function run() {
  const { ours, theirs, route } = await alternate({
    ours: () => inProcess('count', 'germany', { isOurs: true }),
    theirs: () => inProcess('count', 'germany'),
    route: () => inProcess('count', 'route'),
  });
  if (Math.abs(ours.tiles / theirs.tiles - 1) > 0.001)
    throw new Error(`The counts differ: ${ours.tiles} and ${theirs.tiles}`);
  const times = { ours: `${figure(ours.ms)} ms`, theirs: `${figure(theirs.ms)} ms` };
  return [
    { ...ratioRow('Count Germany at z16', '@mapbox/tile-cover', 1 / ours.ms, 1 / theirs.ms, 100), ...times },
    limitRow('Count a 200,000-point route with a 500 m buffer, z0–17', route.ms / 1000, 3, ' s'),
  ];
}
