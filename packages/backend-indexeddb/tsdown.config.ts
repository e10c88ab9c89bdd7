import { packageBuild } from '../../tsdown.base.ts';
import { trimmedDexie } from './trim-dexie.mjs';

const DEXIE_NOTICE =
  '/*! Holds parts of Dexie.js (https://dexie.org), with the rest removed. Copyright David Fahlander; Apache License 2.0, in DEXIE-LICENSE. */';

const browser = packageBuild({ browser: 'src/index.ts' });

export default [
  packageBuild({ index: 'src/index.ts' }),
  {
    ...browser,
    dts: false,
    banner: DEXIE_NOTICE,
    copy: [{ from: '../../node_modules/dexie/LICENSE', rename: 'DEXIE-LICENSE' }],
    plugins: [trimmedDexie()],
    deps: { ...browser.deps, alwaysBundle: ['dexie'], onlyBundle: ['dexie'] },
  },
];
