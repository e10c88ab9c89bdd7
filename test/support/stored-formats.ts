import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { expect } from 'vitest';

// Files written by the release that brought each format. They are never written again.
const CHECKSUMS = {
  1: {
    'root.sqlite': '130cec8b6328bebd',
    'archive.fmtc': '7ed5b8be07092e27',
    'indexeddb.json': '1a7e66fb8e95fdd8',
    's3.json': 'c137923fab8218eb',
    'marks-and-ids.fmtc': '0778883912c0757e',
  },
  2: {
    'root.sqlite': '2a6b20c12fb85e8d',
    'archive.fmtc': '56c95b1a99c0b6f3',
    'styles.sqlite.gz': '6636d538e8255765',
    'styles.fmtc': 'ba691c1afd4ff3c5',
  },
  3: {
    'root.sqlite': '02155ef73130edd4',
    'archive.fmtc': 'e2a67c594389c688',
    'installed.sqlite.gz': '95c60a07c79ff7df',
    'installed.fmtc.gz': '18350b13b03240f0',
    'indexeddb-2.json.gz': '4a957f2093ab60b5',
    'keys.sqlite.gz': '663a488087d1adf9',
    'keys.fmtc': '76192e49c00fcd16',
    'keys-catalog.json.gz': 'd5b30e1c7d68fe8e',
  },
  4: {
    'keys.sqlite.gz': '1670d820c736ba01',
    'keys.fmtc': 'e11b6e267c743c1e',
  },
};

export function fixture(name: string, format: keyof typeof CHECKSUMS = 1) {
  const bytes = readFileSync(new URL(`../fixtures/format-${format}/${name}`, import.meta.url));
  expect(createHash('sha256').update(bytes).digest('hex').slice(0, 16), name).toBe(CHECKSUMS[format][name]);
  return bytes;
}

/** What `examine` must find in any file of format 1. An archive holds no job and no counts of hits. */
export function expected({ isArchive = false } = {}) {
  return {
    stores: ['Alpen/山', 'copy'],
    limits: { maxBytes: 5_000_000 },
    metadata: { season: 'winter' },
    hits: isArchive ? 0 : 1,
    regions: [{ name: 'Zermatt', total: 5, isComplete: true }],
    browsed: { etag: '"9/1/1"', contentEncoding: 'gzip', pinned: isArchive },
    style: '{"glyphs":"https://tiles.example/{range}.pbf?key=new"}',
    missing: 'TILE_MISSING',
    jobs: isArchive ? [] : [{ status: 'suspended', total: 85, remaining: 56, failed: 1 }],
    requests: isArchive ? 0 : 56,
    uncached: isArchive ? 56 : 0,
    wrongTiles: [],
    problems: [],
  };
}

/** The files of `catalog-1` by their paths, in a form that can be sent to a page. */
export function catalogFiles() {
  const folder = new URL('../fixtures/catalog-1/', import.meta.url);
  const paths = readdirSync(folder, { recursive: true }).filter((path) => /\.(json|bin)$/.test(path));
  return Object.fromEntries(paths.map((path) => [path, [...readFileSync(new URL(path, folder))]]));
}

/** What `examineInstalled` must find. An archive holds no job. */
export function expectedInstalled({ isArchive = false } = {}) {
  const from = 'https://cdn.example/maps/catalog.json';
  const plain = { name: 'Plain', total: 5, isComplete: true, from };
  return {
    wrongTiles: [],
    jobs: isArchive ? {} : { install: 'completed', refresh: 'completed' },
    askedTiles: isArchive ? [] : ['2/2/1', '3/4/2', '4/8/5', '4/9/4'],
    listed: [{ name: 'Expired', total: 27, isComplete: true, from: null }],
    maps: isArchive ? [plain] : [plain, { name: 'Styled', total: 17, isComplete: true, from }],
    problems: [],
  };
}
