import fc from 'fast-check';

const between = (min: number, max: number) => fc.integer({ min: min * 10, max: max * 10 }).map((tenths) => tenths / 10);

const camera = fc.record({
  center: fc.tuple(between(-180, 180), between(-75, 75)),
  zoom: between(0, 11),
  pitch: fc.oneof(fc.constant(0), between(0, 70)),
  bearing: between(0, 360),
});

/** Seeded random cameras. `FMTC_CAMERAS` asks for more. */
export const cameras = (seed: number, count: number) =>
  fc.sample(camera, { seed, numRuns: Number(process.env.FMTC_CAMERAS ?? count), unbiased: true });
