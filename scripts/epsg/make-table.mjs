import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import proj4 from 'proj4';
import { repository } from '../shell.mjs';
import { correctedProjection } from './corrected.mjs';
import { askProj, errorAt, lattice, samplesToFollow } from './oracle.mjs';
import { patchyCodes } from './patches.mjs';

// Writes the command's table of EPSG codes from PROJ's data. A code gets a definition only if proj4 then agrees with PROJ over
// its area of use: by one of the datum shifts that PROJ lists, or else by that and a lattice of corrections.

/** Metres. It leaves room, within the 15 that are promised, for what lies between the samples. */
const NEAR_ENOUGH = 7;
/** Metres. A larger error is not the datum's. */
const LARGEST_SHIFT = 5000;
/** Samples along each side of an area, by which a definition is first tried. */
const SIDE = 15;
/** The lattices to try: their nodes along each side, the samples from each node to the next, and the metres that they may miss by. */
const LATTICES = [
  { side: 15, steps: 4, mostError: 11 },
  { side: 29, steps: 4, mostError: 13.5 },
  { side: 113, steps: 2, mostError: 12 },
];
/** Metres. A larger error, or one that hardly shrinks, is a step from one shift to another, which no finer lattice mends. */
const LARGEST_STEP = 25;
const ELLIPSOIDS = { WGS84: 'WGS84', NAD83: 'GRS80', NAD27: 'clrk66' };

const largestError = (projection, crs, samples) =>
  samples.reduce((most, sample) => Math.max(most, errorAt(projection, crs, sample)), 0);

/** The definition that stays nearest to PROJ, with its error and the samples that count. */
function nearestDefinition(crs) {
  const unshifted = (crs.proj ?? '')
    .replace(/\+datum=(\w+)/, (_all, datum) => `+ellps=${ELLIPSOIDS[datum]}`)
    .replace(/ \+(towgs84=\S+|no_defs|type=crs|vunits=\S+)/g, '');
  let plain;
  try {
    plain = proj4(unshifted);
  } catch {
    return { error: Infinity };
  }
  if (crs.samples.length === 0) return { error: Infinity };
  const isUnshifted = (sample) => errorAt(plain, crs, sample) < 0.05;
  if (crs.samples.every(isUnshifted)) return { definition: unshifted, error: 0 };
  const samples = samplesToFollow(crs.samples, isUnshifted);
  const definitions = [unshifted, ...crs.shifts.map((shift) => `${unshifted} +towgs84=${shift}`)];
  const tried = definitions.map((definition) => ({
    definition,
    samples,
    error: largestError(proj4(definition), crs, samples),
  }));
  return tried.reduce((best, each) => (each.error < best.error ? each : best));
}

/**
 * A node takes the middle of the corrections in the cells around it, which halves the error where PROJ makes a step. One with
 * no sample around it takes the correction of the nearest.
 */
function correctionsOf(plain, samples, side) {
  const needed = samples.map(({ place, position, point }) => ({
    place,
    correction: plain.forward(position).map((own, axis) => point[axis] - own),
  }));
  // At an edge, as little is taken from inside as there is outside.
  const isNear = (share, node) => Math.abs(share - node) <= (node === 0 || node === 1 ? 0.003 : 1.001 / (side - 1));
  const columns = new Map();
  return lattice(side, 0).map(([u, v]) => {
    if (!columns.has(u))
      columns.set(
        u,
        needed.filter(({ place }) => isNear(place[0], u)),
      );
    const around = columns.get(u).filter(({ place }) => isNear(place[1], v));
    const distance = ({ place }) => Math.max(Math.abs(place[0] - u), Math.abs(place[1] - v));
    if (around.length === 0)
      return needed.reduce((best, each) => (distance(each) < distance(best) ? each : best)).correction;
    return [0, 1].map((axis) => {
      const values = around.map(({ correction }) => correction[axis]);
      return (Math.min(...values) + Math.max(...values)) / 2;
    });
  });
}

/** The nearest definition, with corrections if those bring it nearer. */
function correctedDefinition(crs, side) {
  const { definition, samples = crs.samples, error } = nearestDefinition(crs);
  if (error > LARGEST_SHIFT) return { error };
  const plain = proj4(definition);
  const digits = crs.isGeographic ? 6 : 1;
  const corrections = correctionsOf(plain, samples, side).map((node) =>
    node.map((each) => Number(each.toFixed(digits))),
  );
  const corrected = largestError(correctedProjection(plain, crs.area, corrections), crs, samples);
  return corrected < error ? { definition, corrections, error: corrected } : { definition, error };
}

const systems = {};
const wkts = {};
let doubtful = [];
const answers = askProj({ places: lattice(SIDE) });
const { value: versions } = await answers.next();
for await (const crs of answers) {
  const { code, names, isPlain, isGeographic, isNorthFirst, metresPerUnit, area, wkt } = crs;
  const { definition, error } = nearestDefinition(crs);
  systems[code] = { names: isPlain ? names : [], isGeographic, isNorthFirst, metresPerUnit, area };
  wkts[code] = wkt ?? undefined;
  if (error <= NEAR_ENOUGH) systems[code].definition = definition;
  else if (error <= LARGEST_SHIFT) doubtful.push(code);
}
const lastErrors = new Map();
for (const { side, steps, mostError } of LATTICES) {
  const closer = askProj({ codes: doubtful, places: lattice((side - 1) * steps + 1) });
  await closer.next();
  doubtful = [];
  for await (const crs of closer) {
    const { error, ...found } = correctedDefinition(crs, side);
    if (error <= mostError) Object.assign(systems[crs.code], found);
    else if (error <= Math.min(LARGEST_STEP, 0.9 * (lastErrors.get(crs.code) ?? Infinity))) doubtful.push(crs.code);
    lastErrors.set(crs.code, error);
  }
  if (doubtful.length === 0) break;
}
for (const code of await patchyCodes(systems))
  Object.assign(systems[code], { definition: undefined, corrections: undefined });

for (const [name, content] of Object.entries({ epsg: { versions, systems }, 'epsg-wkt': wkts }))
  writeFileSync(`${repository}packages/cli/data/${name}.json.gz`, gzipSync(JSON.stringify(content), { level: 9 }));
const accepted = Object.values(systems).filter(({ definition }) => definition).length;
console.log(`PROJ ${versions.proj}: ${accepted} of ${Object.keys(systems).length} codes have a definition.`);
