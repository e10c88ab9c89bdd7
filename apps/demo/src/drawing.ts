import { circle, line, type Position, polygon, type Region, rectangle, regionOutline } from '@fmtc/core';
import type { Feature } from 'geojson';
import { byId, handler } from './dom.ts';
import { Cell, camera, region, sketch, view } from './state.ts';
import { widthOf, withWidth } from './width.ts';

interface Tool {
  hint: string;
  fewest: number;
  /** It finishes by itself with this many points. */
  most?: number;
  make(points: [Position, Position, ...Position[]]): Region;
}

/** Metres to each side of a line. */
export const buffer: Cell<number> = new Cell(10_000);

function distance([lng1, lat1]: Position, [lng2, lat2]: Position): number {
  const radians = Math.PI / 180;
  const haversine = (angle: number): number => Math.sin(angle / 2) ** 2;
  const across = Math.cos(lat1 * radians) * Math.cos(lat2 * radians) * haversine((lng2 - lng1) * radians);
  return 2 * 6_371_008.8 * Math.asin(Math.sqrt(haversine((lat2 - lat1) * radians) + across));
}

const TOOLS: Record<string, Tool> = {
  rectangle: {
    hint: 'Pick two opposite corners.',
    fewest: 2,
    most: 2,
    make: ([a, b]) =>
      rectangle([Math.min(a[0], b[0]), Math.min(a[1], b[1]), Math.max(a[0], b[0]), Math.max(a[1], b[1])]),
  },
  circle: {
    hint: 'Pick the centre, then the edge.',
    fewest: 2,
    most: 2,
    make: ([a, b]) => circle(a, Math.max(1, distance(a, b))),
  },
  line: { hint: 'Pick points along the route.', fewest: 2, make: (points) => line(points, buffer.value) },
  polygon: { hint: 'Pick the corners.', fewest: 3, make: polygon },
};

let tool: Tool | undefined;
let points: Position[] = [];
const buttons = [...byId('tools').querySelectorAll('button')];

function shapeOf(through: Position[]): Region | undefined {
  return tool && through.length >= tool.fewest ? tool.make(through as [Position, Position]) : undefined;
}

function preview(through: Position[]): void {
  const shape = shapeOf(through);
  const dots: Feature = { type: 'Feature', properties: {}, geometry: { type: 'MultiPoint', coordinates: points } };
  sketch.value = tool && {
    type: 'FeatureCollection',
    features: [dots, ...(shape ? regionOutline(shape).features : [])],
  };
  byId<HTMLButtonElement>('finish').disabled = !shapeOf(points);
}

function choose(name: string | undefined): void {
  tool = TOOLS[name ?? ''];
  points = [];
  for (const button of buttons) if (button.value in TOOLS) button.ariaPressed = String(button.value === name);
  byId('drawing').hidden = !tool;
  byId('finish').hidden = tool?.most !== undefined;
  byId('hint').textContent = tool?.hint ?? '';
  preview([]);
}

function finish(): void {
  const shape = shapeOf(points);
  choose(undefined);
  region.value = shape;
  byId('max-zoom').focus();
}

export function onPointer(position: Position, isClick: boolean): void {
  if (!tool) return;
  if (points.some(([lng, lat]) => lng === position[0] && lat === position[1])) {
    if (isClick) byId('hint').textContent = 'You have picked that point already. Pick another.';
    return;
  }
  if (isClick) {
    points.push(position);
    byId('hint').textContent = tool.hint;
  }
  if (points.length === tool.most) finish();
  else preview(isClick ? points : [...points, position]);
}

export function setUpDrawing(): void {
  for (const button of buttons) {
    button.onclick = handler(() => {
      choose(button.value);
      region.value = tool || !view.value ? undefined : rectangle(view.value.bounds());
      if (tool) byId('map').querySelector<HTMLElement>('[tabindex="0"]')?.focus();
    });
  }
  const addCentre = (): void => onPointer(camera.value.center, true);
  byId('add-point').onclick = addCentre;
  byId('finish').onclick = finish;
  byId('abandon').onclick = () => choose(undefined);
  // By keyboard: the arrow keys move the map under the crosshair, and Enter picks the point.
  byId('map').addEventListener('keydown', (event) => {
    if (event.key !== 'Enter' || (event.target as Element).closest('a, button')) return;
    // The last point moves the focus into the form, which this key would then submit.
    event.preventDefault();
    addCentre();
  });
  addEventListener('keydown', ({ key }) => key === 'Escape' && choose(undefined));
  buffer.onChange((radius) => {
    if (region.value && widthOf(region.value) !== undefined) region.value = withWidth(region.value, radius);
  });
}
