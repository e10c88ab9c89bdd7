import type { Geometry } from 'geojson';
import { Parser } from 'htmlparser2';
import { refuse } from './refuse.ts';

// A forgiving parser reads what devices really write: undeclared prefixes, any letter case, a blank line at the top.
// A point that cannot be read is an error, never skipped, since that would cut a corner off the map.

const MAX_DEPTH = 256;
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const TCX = 'trainingcenterdatabase';
const ROOTS = ['gpx', 'kml', 'document', 'folder', 'placemark', 'groundoverlay', TCX];
/** GPX's lines, each with the element of its points. */
const GPX_LINES = new Map([
  ['trkseg', 'trkpt'],
  ['rte', 'rtept'],
  ['trk', 'trkpt'],
]);

export function toNumber(text: string | undefined, what: string): number {
  const plain = text?.trim().replace('\u2212', '-') ?? '';
  if (NUMBER.test(plain)) return Number(plain);
  const hint = /^-?\d+,\d+$/.test(plain) ? ' Use a decimal point, not a comma.' : '';
  return refuse(
    `${what} is ${text === undefined ? 'missing' : `"${text.slice(0, 40)}", which is not a number`}.${hint}`,
  );
}

function kmlPosition(parts: string[]): number[] {
  // Some programs add a time or a measure. Four whole numbers are two with decimal commas.
  const most = `${parts[0]}${parts[1]}`.includes('.') ? 4 : 3;
  if (parts.length < 2 || parts.length > most) {
    refuse(
      `The KML position "${parts.join(',').slice(0, 60)}" is not longitude,latitude[,height]. Numbers need a decimal point, not a comma.`,
    );
  }
  return [toNumber(parts[0], 'A KML longitude'), toNumber(parts[1], 'A KML latitude')];
}

function kmlCoordinates(text: string): number[][] {
  const tuples = text
    .split(',')
    .map((part) => part.trim())
    .join(',')
    .split(/\s+/)
    .filter(Boolean);
  return tuples.map((tuple) => kmlPosition(tuple.replace(/,$/, '').split(',')));
}

/** A ground overlay's box, turned about its middle. */
function boxRing(values: Map<string, string>): number[][] {
  const [west = 0, south = 0, given = 0, north = 0] = ['west', 'south', 'east', 'north'].map((side) =>
    toNumber(values.get(side), `The <${side}> of a <LatLonBox>`),
  );
  const east = given < west ? given + 360 : given;
  const angle = (toNumber(values.get('rotation') ?? '0', 'The <rotation> of a <LatLonBox>') * Math.PI) / 180;
  const [lng, lat] = [(west + east) / 2, (south + north) / 2];
  const squeeze = Math.cos((lat * Math.PI) / 180);
  const corners: [number, number][] = [
    [west, south],
    [east, south],
    [east, north],
    [west, north],
    [west, south],
  ];
  if (angle === 0) return corners;
  return corners.map(([x, y]) => [
    lng + (x - lng) * Math.cos(angle) - ((y - lat) * Math.sin(angle)) / squeeze,
    lat + (x - lng) * squeeze * Math.sin(angle) + (y - lat) * Math.cos(angle),
  ]);
}

/** The geometries of a GPX, KML or TCX document. Each track segment is a line of its own. */
export function xmlGeometries(xml: string): Geometry[] {
  const geometries: Geometry[] = [];
  const path: string[] = [];
  let [root, text] = ['', ''];
  let line: number[][] = [];
  let outer: number[][][] = [];
  let holes: number[][][] = [];
  /** The text of the elements in a box or a position. */
  const values = new Map<string, string>();
  const localName = (name: string): string => name.slice(name.indexOf(':') + 1);
  const endLine = (): void => {
    if (line.length > 0) geometries.push({ type: 'LineString', coordinates: line });
    line = [];
  };

  const closeKml = (name: string): void => {
    if (name === 'coord') line.push(kmlPosition(text.trim().split(/\s+/)));
    else if (name === 'track') endLine();
    else if (name === 'polygon') {
      if (outer.length > 0) geometries.push({ type: 'Polygon', coordinates: [...outer, ...holes] });
      [outer, holes] = [[], []];
    } else if (name === 'latlonbox') {
      // An overlay with corners of its own may keep an empty box.
      if (values.size > 0) geometries.push({ type: 'Polygon', coordinates: [boxRing(values)] });
    } else if (name === 'coordinates' && (path.includes('placemark') || path.includes('latlonquad'))) {
      const coordinates = kmlCoordinates(text);
      if (coordinates.length === 0) return;
      if (path.includes('polygon')) (path.includes('innerboundaryis') ? holes : outer).push(coordinates);
      else if (/^(linearring|latlonquad)$/.test(path.at(-1) ?? '') && coordinates.length > 2)
        geometries.push({ type: 'Polygon', coordinates: [coordinates] });
      else geometries.push({ type: 'LineString', coordinates });
    }
  };

  const closeTcx = (name: string): void => {
    // A lap's points follow on from the last one's, so only the end of an activity or a course ends a line.
    if (name === 'activity' || name === 'course' || name === root) endLine();
    if (name !== 'position') return;
    const position = [
      toNumber(values.get('longitudedegrees'), 'The LongitudeDegrees of a <Position>'),
      toNumber(values.get('latitudedegrees'), 'The LatitudeDegrees of a <Position>'),
    ];
    if (path.includes('trackpoint')) line.push(position);
    else geometries.push({ type: 'Point', coordinates: position });
  };

  const parser = new Parser(
    {
      onopentag(tag, attributes) {
        const name = localName(tag);
        root ||= name;
        if (!ROOTS.includes(root))
          refuse(`This XML is neither GPX nor KML nor TCX: it starts with <${tag.slice(0, 40)}>.`);
        const isLinePoint = GPX_LINES.get(path.at(-1) ?? '') === name;
        if (path.push(name) > MAX_DEPTH) refuse(`XML may be nested ${MAX_DEPTH} deep at most.`);
        text = '';
        if (name === 'position' || name === 'latlonbox') values.clear();
        if (root !== 'gpx' || !(isLinePoint || name === 'wpt')) return;
        const position = [
          toNumber(attributes.lon, `The lon of a <${name}>`),
          toNumber(attributes.lat, `The lat of a <${name}>`),
        ];
        if (isLinePoint) line.push(position);
        else geometries.push({ type: 'Point', coordinates: position });
      },
      ontext(part) {
        text += part;
      },
      onclosetag(tag, isImplied) {
        const name = localName(tag);
        const isEmptyElement = xml[parser.endIndex - 1] === '/' && xml[parser.endIndex] === '>';
        if (
          isImplied &&
          path.length === 1 &&
          !(
            isEmptyElement &&
            xml
              .slice(parser.startIndex + 1)
              .toLowerCase()
              .startsWith(tag)
          )
        ) {
          refuse(`The file is cut off: its <${tag}> is never closed.`);
        }
        path.pop();
        if (path.at(-1) === 'position' || path.at(-1) === 'latlonbox') values.set(name, text);
        if (root === TCX) closeTcx(name);
        else if (root !== 'gpx') closeKml(name);
        else if (GPX_LINES.has(name)) endLine();
      },
    },
    { xmlMode: true, lowerCaseTags: true, lowerCaseAttributeNames: true },
  );
  parser.end(xml);
  return geometries;
}
