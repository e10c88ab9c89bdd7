import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { findProgram } from '../system-programs.mjs';

/** PROJ's version, and then what it knows of each code. `codes` are all by default. */
export async function* askProj({ codes = null, places }) {
  const script = fileURLToPath(new URL('ask-proj.py', import.meta.url));
  const child = spawn(findProgram('pyproj'), [script], { stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = new Promise((resolve) => child.on('close', resolve));
  child.stdin.end(JSON.stringify({ codes, places }));
  for await (const line of createInterface({ input: child.stdout })) yield JSON.parse(line);
  if ((await exited) !== 0) throw new Error('PROJ could not be asked.');
}

/** Places in a square, column by column from the south-west. The outermost keep a margin, as an area may end at a pole. */
export function lattice(side, margin = 0.002) {
  const shares = Array.from({ length: side }, (_, i) => Math.max(margin, Math.min(i / (side - 1), 1 - margin)));
  return shares.flatMap((u) => shares.map((v) => [u, v]));
}

const DEGREE = 111_320;
const turned = (degrees) => ((((degrees + 180) % 360) + 360) % 360) - 180;
const metresBetween = ([lng, lat], [otherLng, otherLat]) =>
  Math.hypot(turned(lng - otherLng) * Math.cos((lat * Math.PI) / 180), lat - otherLat) * DEGREE;

/** Metres by which a projection misses one of PROJ's samples, whichever way is worse. */
export function errorAt(projection, { isGeographic, metresPerUnit }, { position, point }) {
  try {
    const own = projection.forward(position);
    const forward = isGeographic
      ? metresBetween(own, point)
      : Math.hypot(own[0] - point[0], own[1] - point[1]) * metresPerUnit;
    const error = Math.max(forward, metresBetween(projection.inverse(point), position));
    return Number.isNaN(error) ? Infinity : error;
  } catch {
    return Infinity;
  }
}

/**
 * An area of use is a box, whose edges often lie out at sea, where PROJ knows no datum shift and applies none. Such samples
 * are not followed, unless they are more than a quarter, or the one in the middle is among them.
 */
export function samplesToFollow(samples, isUnshifted) {
  const shifted = samples.filter((sample) => !isUnshifted(sample));
  const isInMiddle = ({ place }) => place.every((share) => Math.abs(share - 0.5) < 0.1);
  const areFew = shifted.length >= 0.75 * samples.length && !samples.filter(isInMiddle).some(isUnshifted);
  return areFew ? shifted : samples;
}
