import proj4 from 'proj4';
import { correctedProjection } from './corrected.mjs';
import { askProj, errorAt, lattice, samplesToFollow } from './oracle.mjs';

/** Metres. */
const PROMISED = 15;
/** Its samples lie between those by which the definitions were chosen. */
const SIDE = 48;

/** The codes that miss PROJ in a small patch, such as an island with a datum shift of its own. */
export async function patchyCodes(systems) {
  const isShifted = ({ definition = '', corrections }) => corrections || /towgs84=[\d,.-]*[1-9]/.test(definition);
  const codes = Object.keys(systems).filter((code) => isShifted(systems[code]));
  const answers = askProj({ codes: codes.map(Number), places: lattice(SIDE) });
  await answers.next();
  const patchy = [];
  for await (const crs of answers) {
    const { definition, corrections, area } = systems[crs.code];
    const plain = proj4(definition);
    const projection = corrections ? correctedProjection(plain, area, corrections) : plain;
    const unshifted = proj4(definition.replace(/ \+towgs84=\S+/, ''));
    const misses = (sample) => !(errorAt(projection, crs, sample) <= PROMISED);
    if (!crs.samples.some(misses)) continue;
    const followed = samplesToFollow(crs.samples, (sample) => errorAt(unshifted, crs, sample) < 0.05);
    if (followed.some(misses)) patchy.push(crs.code);
  }
  return patchy;
}
