import { createRequire } from 'node:module';
import { trimming } from '../../scripts/trim.mjs';

// Dexie is one module, from which no bundler can shake anything. The backend uses its opening, transactions and core
// layer, so the build for browsers has a copy without the rest. What is left is Dexie's own code.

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
    readGlobalSchema getMaxKey setDebug symbolObservable setApiOnPlace createTableSchema getMultiErrorMessage`),
  '(stack) => stack': words('createMiddlewareStack'),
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
  'Dexie.maxKey': '',
  'var debug': 'const debug = false;',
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

/** Conditions that have one value for a database with no declared version, opened as `open-database.ts` does. */
const SETTLED = {
  dexieOpen: {
    'state.autoSchema || !nativeVerToOpen': true,
    'state.autoSchema && !db._options.allowEmptyDB': false,
    'state.autoSchema': true,
    schemaPatchMode: false,
    wasCreated: false,
    'nativeVerToOpen > 0': false,
    'state.onReadyBeingFired.length > 0': false,
  },
  runUpgraders: {
    "idbUpgradeTrans.objectStoreNames.contains('$meta') && !globalSchema.$meta": false,
    'oldVersion === 0': true,
  },
  Events: { 'isArray(args)': true },
  // Every browser that is supported has `getAll`.
  createDBCore: { hasIdb3Features: false, "hasGetAll && direction === 'next'": true },
  createTransactionConstructor: { "mode !== 'readonly'": false, 'this.parent': false },
  // Each transaction is a top one, on tables given by name.
  Dexie: {
    parentTransaction: false,
    'table instanceof this.Table': false,
    "typeof storeName !== 'string'": false,
    "mode == 'rw' || mode == READWRITE": true,
    "prop === 'table'": false,
    'rv instanceof Table': false,
    "prop === 'tables'": false,
  },
  getArrayOf: { 'arguments.length === 1': true, 'isArray(arrayLike)': true },
  thenProp: { 'this._consoleTask': false },
  callListener: { 'debug && promise._consoleTask': false },
  enterTransactionScope: { parentTransaction: false },
  createConnectionsManager: { "typeof FinalizationRegistry !== 'undefined' && typeof WeakRef !== 'undefined'": false },
};

/** Statements and properties within a declaration, by how they begin. They serve tables, middleware and the console. */
const CUT = {
  runUpgraders: ['keys(globalSchema)'],
  '': [
    'timeout: function',
    'var type = arguments[0]',
    "return typeof type === 'function'",
    "addEventListener('pageshow'",
  ],
  generateMiddlewareStacks: ['db.tables.forEach'],
  createDBCore: [
    'count({',
    'hasGetAll: ',
    'hasIdb3Features: ',
    'getIndexByKeyPath: ',
    "indexByKeyPath[':id']",
    'if (keyPath != null)',
    'indexByKeyPath[getKeyPathAlias(keyPath)] = result;',
    'MAX_KEY: ',
  ],
  Dexie: [
    'this.once = ',
    'this.use(',
    'this._maxKey',
    "this.on('blocked', ",
    'if (ev.newVersion > 0)',
    'use({',
    'get tables',
  ],
};

/** The plugin that puts the trimmed Dexie into a build. */
export function trimmedDexie() {
  return {
    ...trimming(FILE, { emptied: EMPTIED, methods: METHODS, replaced: REPLACED, settled: SETTLED, cut: CUT }),
    resolveId: { order: 'pre', handler: (id) => (id === 'dexie' ? FILE : null) },
  };
}
