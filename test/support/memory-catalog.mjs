// A catalog's destination in memory, and a host for it that is a function.

export const CATALOG = 'https://cdn.example/maps/catalog.json';

export function memoryCatalog() {
  const files = new Map();
  const change = (act) => {
    if (catalog.changesLeft-- <= 0) throw new Error('The publisher has been killed.');
    act();
  };
  const catalog = {
    name: 'memory',
    files,
    /** The publisher is killed after this many more changes. */
    changesLeft: Infinity,
    list: async (folder) =>
      [...files]
        .filter(([path]) => path.startsWith(`${folder}/`))
        .map(([path, { length }]) => ({ path, size: length })),
    read: async (path) => files.get(path),
    write: async (path, bytes) => change(() => files.set(path, bytes.slice())),
    async remove(paths) {
      for (const path of paths) change(() => files.delete(path));
    },
    /** `undefined` for a path that is not the catalog's. */
    answer(pathname, init) {
      if (!pathname.startsWith('/maps/')) return undefined;
      const bytes = files.get(pathname.slice('/maps/'.length));
      const [first, last] = init.headers.range?.match(/\d+/g).map(Number) ?? [];
      if (!bytes) return new Response(null, { status: 404 });
      return first === undefined ? new Response(bytes) : new Response(bytes.slice(first, last + 1), { status: 206 });
    },
    fetch: async (href, init) => catalog.answer(new URL(href).pathname, init),
  };
  return catalog;
}
