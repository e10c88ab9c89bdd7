import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

// Dexie is one module, from which no bundler can shake anything. The backend uses its opening, transactions and core
// layer, so the build for browsers has a copy without the rest. What is left is Dexie's own code, unchanged.

const FILE = createRequire(import.meta.url).resolve('dexie/dist/modern/dexie.mjs');

const words = (text) => text.trim().split(/\s+/);

/** Declarations that the rest still names, by the value that they are given. */
const EMPTIED = {
  // Queries, and live ones.
  'class {}': words('Table RangeSet'),
  // The backend removes all middleware from each database in any case.
  "{ stack: 'dbcore' }": words(
    'cacheExistingValuesMiddleware cacheMiddleware observabilityMiddleware virtualIndexMiddleware hooksMiddleware',
  ),
  '() => {}': words(`
    createCollectionConstructor createWhereClauseConstructor getKeyExtractor awaitIterator
    hookCreatingChain hookUpdatingChain hookDeletingChain pureFunctionChain propagateLocally signalSubscribersNow
    createVersionConstructor getExistingVersion updateTablesAndIndexes patchCurrentVersion adjustToExistingIndexNames
    verifyInstalledSchema parseIndexSyntax createTable _onDatabaseCreated createDBCore.openCursor
    readGlobalSchema setApiOnPlace createTableSchema getMultiErrorMessage`),
  '() => class {}': words('createTableConstructor'),
};

/** Methods that only the above call, or that the backend never does. */
const METHODS = {
  Dexie: words('version delete table hasBeenClosed dynamicallyOpened'),
  Transaction: words('_lock _unlock _promise _root waitFor table'),
};

/** Top-level statements, by how they begin. */
const REPLACED = {
  'props(Dexie, ': 'props(Dexie, { vip, addons: [], dependencies: domDeps });',
  'props(RangeSet.prototype': '',
  'derive(ModifyError)': '',
  'derive(BulkError)': '',
  'const intrinsicTypeNames': '',
  'const intrinsicTypes ': '',
  'var fullNameExceptions': '',
  'fullNameExceptions.ModifyError': '',
  'fullNameExceptions.DexieError': '',
  'fullNameExceptions.BulkError': '',
  'if (NativePromise) {': '',
  // These two tell live queries elsewhere of changes.
  "if (typeof dispatchEvent !== 'undefined'": '',
  "if (typeof BroadcastChannel !== 'undefined')": '',
};

function* nodesIn(node) {
  if (typeof node !== 'object' || node === null) return;
  if (node.type) yield node;
  for (const child of Object.values(node)) yield* nodesIn(child);
}

/** Each name must be found, so that a new release of Dexie fails the build instead of a page. */
function editsOf(code, program) {
  const nodes = [...nodesIn(program)];
  const need = (name, node) => {
    if (!node) throw new Error(`This release of Dexie has no ${name}. Bring trim-dexie.mjs up to date.`);
    return node;
  };
  const declarationOf = (path) => {
    const [name, inner] = path.split('.');
    const outer = program.body.find((node) => (node.id ?? node.declarations?.[0].id)?.name === name);
    return inner ? [...nodesIn(outer)].find((node) => node.id?.name === inner) : outer;
  };
  const methodOf = (owner, name) =>
    nodes
      .find((node) => node.type.startsWith('Class') && node.id?.name === owner)
      ?.body.body.find(({ key }) => key.name === name);
  const statementOf = (start) => program.body.find((node) => code.startsWith(start, node.start));
  return [
    ...Object.entries(EMPTIED).flatMap(([empty, names]) =>
      names.map((name) => [need(name, declarationOf(name)), `var ${name.split('.').at(-1)} = ${empty};`]),
    ),
    ...Object.entries(METHODS).flatMap(([owner, names]) =>
      names.map((name) => [need(name, methodOf(owner, name)), '']),
    ),
    ...Object.entries(REPLACED).map(([start, text]) => [need(start, statementOf(start)), text]),
  ];
}

/** The plugin that puts the trimmed Dexie into a build. */
export function trimmedDexie() {
  return {
    name: 'trimmed-dexie',
    resolveId: { order: 'pre', handler: (id) => (id === 'dexie' ? FILE : null) },
    load(id) {
      if (id !== FILE) return null;
      const code = readFileSync(FILE, 'utf8');
      return editsOf(code, this.parse(code))
        .sort(([a], [b]) => b.start - a.start)
        .reduce((text, [{ start, end }, replacement]) => text.slice(0, start) + replacement + text.slice(end), code);
    },
  };
}
