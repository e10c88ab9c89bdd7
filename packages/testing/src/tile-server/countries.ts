import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { Position } from 'geojson';
import { feature, mesh, neighbors } from 'topojson-client';
import type { GeometryCollection, Topology } from 'topojson-specification';
import { unwrapLine, unwrapPolygon, withoutSeams } from './antimeridian.ts';
import { TINTS } from './colours.ts';

/** Natural Earth's scales: 1:50 million and 1:10 million. */
export type Scale = '50m' | '10m';

export interface Country {
  readonly name: string;
  /** An index into `TINTS`, the same at both scales. */
  readonly tint: number;
  readonly polygons: Position[][][];
}

export interface Atlas {
  readonly countries: readonly Country[];
  readonly coasts: Position[][];
  readonly borders: Position[][];
}

type World = Topology<{ countries: GeometryCollection<{ name: string }> }>;

let tints: Map<string, number> | undefined;

/** Reads Natural Earth's countries, in degrees on the plane. */
export function readAtlas(scale: Scale): Atlas {
  const world = readWorld(scale);
  const { countries } = world.objects;
  tints ??= chooseTints(scale === '50m' ? world : readWorld('50m'));
  return {
    countries: feature(world, countries).features.map(({ geometry, properties: { name } }) => {
      const polygons: Position[][][] = [];
      if (geometry?.type === 'Polygon') polygons.push(geometry.coordinates);
      if (geometry?.type === 'MultiPolygon') polygons.push(...geometry.coordinates);
      return { name, tint: tints?.get(name) ?? 0, polygons: polygons.map(unwrapPolygon).filter((p) => p.length > 0) };
    }),
    coasts: mesh(world, countries, (a, b) => a === b)
      .coordinates.flatMap(withoutSeams)
      .map((line) => unwrapLine(line)),
    borders: mesh(world, countries, (a, b) => a !== b).coordinates.map((line) => unwrapLine(line)),
  };
}

function readWorld(scale: Scale): World {
  const file = createRequire(import.meta.url).resolve(`#world-atlas/countries-${scale}.json`);
  return JSON.parse(readFileSync(file, 'utf8'));
}

/** Gives each country a tint that its neighbours lack, starting with those that have the most neighbours. */
function chooseTints(world: World): Map<string, number> {
  const { geometries } = world.objects.countries;
  const names = geometries.map(({ properties }) => (properties && 'name' in properties ? properties.name : ''));
  const countries = neighbors(geometries).map((adjacent, index) => ({ adjacent, index }));
  const chosen = new Map<string, number>();
  for (const { adjacent, index } of countries.sort((a, b) => b.adjacent.length - a.adjacent.length)) {
    const taken = adjacent.map((other) => chosen.get(names[other] ?? ''));
    const candidates = TINTS.map((_, offset) => (index + offset) % TINTS.length);
    chosen.set(names[index] ?? '', candidates.find((tint) => !taken.includes(tint)) ?? 0);
  }
  return chosen;
}
