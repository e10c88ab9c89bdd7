import Pbf from 'pbf';

/** An item of TileJSON's `vector_layers`. */
export interface VectorLayer {
  id: string;
  fields: Record<string, string>;
}

const VALUE_TYPES = ['String', 'String', 'Number', 'Number', 'Number', 'Number', 'Number', 'Boolean'];

/** Of layers, and of a layer's fields. Some tilesets have a field for each feature. */
const MOST_NAMES = 1000;

/** Pbf goes by the lengths that it reads, however far they lead past the end. */
class BoundedPbf extends Pbf {
  override readVarint(isSigned?: boolean): number {
    if (this.pos >= this.length) throw new RangeError('The tile is cut off.');
    return super.readVarint(isSigned);
  }
}

function readLayer(pbf: Pbf): { id: string; fields: Map<string, string> } {
  const layer = { id: '', keys: [] as string[], types: [] as string[], valueOfKey: new Map<number, number>() };
  const readFeature = (tag: number): void => {
    const tags = tag === 2 ? pbf.readPackedVarint([]) : [];
    for (let i = 0; i < tags.length; i += 2) layer.valueOfKey.set(tags[i] ?? 0, tags[i + 1] ?? 0);
  };
  pbf.readMessage((tag) => {
    if (tag === 1) layer.id = pbf.readString();
    else if (tag === 2) pbf.readMessage(readFeature, undefined);
    else if (tag === 3) layer.keys.push(pbf.readString());
    else if (tag === 4)
      layer.types.push(
        pbf.readMessage((kind, found) => void found.push(VALUE_TYPES[kind] ?? 'String'), [] as string[])[0] ?? 'String',
      );
  }, undefined);
  return {
    id: layer.id,
    fields: new Map(layer.keys.map((key, i) => [key, layer.types[layer.valueOfKey.get(i) ?? -1] ?? 'String'])),
  };
}

/** Gathers the layers and fields of vector tiles. */
export class LayerSurvey {
  readonly #layers = new Map<string, Map<string, string>>();

  add(decoded: Uint8Array): void {
    const pbf = new BoundedPbf(decoded);
    try {
      pbf.readFields((tag) => {
        if (tag !== 3) return;
        const { id, fields } = readLayer(pbf);
        const known = this.#layers.get(id) ?? new Map();
        if (this.#layers.size < MOST_NAMES) this.#layers.set(id, known);
        for (const [name, type] of fields) if (known.size < MOST_NAMES && !known.has(name)) known.set(name, type);
      }, undefined);
    } catch {
      // A tile that is not a vector tile has no layers to add.
    }
  }

  get layers(): VectorLayer[] {
    return Array.from(this.#layers, ([id, fields]) => ({ id, fields: Object.fromEntries(fields) }));
  }
}

/** The `vector_layers` that some decoded vector tiles show. */
export function vectorLayersOf(tiles: Iterable<Uint8Array>): VectorLayer[] {
  const survey = new LayerSurvey();
  for (const tile of tiles) survey.add(tile);
  return survey.layers;
}
