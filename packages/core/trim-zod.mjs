import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { trimming } from '../../scripts/trim.mjs';

// Our schemas are synchronous, one-way and without defaults. The copy for pages and phones leaves out what serves others.

const folder = dirname(createRequire(import.meta.url).resolve('zod/v4/core'));
const never = (...tests) => Object.fromEntries(tests.map((test) => [test, false]));
const ABORTS_EARLY = 'abortEarly && payload.issues.length !== seen';

export const trimmedZod = () => [
  trimming(join(folder, 'schemas.js'), {
    settled: {
      $ZodType: never(
        'payload.memo',
        'ch._zod.def.when',
        '_ instanceof Promise && ctx?.async === false',
        'asyncResult || _ instanceof Promise',
        'asyncResult',
        'ctx.skipChecks',
        'ctx.direction === "backward"',
        'result instanceof Promise',
      ),
      $ZodArray: never(
        'memo',
        'result instanceof Promise',
        'proms.length',
        'abortEarly && result.issues.length !== 0 && util.aborted(result)',
      ),
      $ZodObject: never('sh', 'memo', 'r instanceof Promise', '!catchall', ABORTS_EARLY),
      $ZodOptional: { 'def.innerType._zod.optin !== "defaulted"': true },
      $ZodCustom: never('r instanceof Promise'),
      handleCatchall: { ...never('r instanceof Promise', ABORTS_EARLY), '!proms.length': true },
      normalizeDef: never('ownSymbols.length', 'symbolKeys.length', '!def.shape?.[k]?._zod?.traits?.has("$ZodType")'),
    },
    cut: {
      $ZodType: ['const handleCanaryResult', 'inst._zod.bag', 'inst._zod.version', 'set "~standard"'],
      $ZodArray: ['capSize(', 'const memo', 'memo?.attach', 'const abortEarly'],
      $ZodObject: ['const desc', 'const sh ', 'util.defineLazyInternal(', 'const memo', 'memo?.attach'],
      $ZodOptional: ['util.defineLazyInternal(inst, "values"', 'util.defineLazyInternal(inst, "pattern"'],
      normalizeDef: ['const okeys', 'optionalKeys: ', 'numKeys: '],
      standardProps: ['return validateAsync'],
    },
  }),
  trimming(join(folder, 'core.js'), {
    settled: { $constructor: never('params?.Parent', 'pp') },
    cut: {
      $constructor: [
        'const Parent',
        'class Definition',
        'Object.defineProperty(Definition',
        'const pp',
        'Object.defineProperty(_, Symbol',
      ],
    },
  }),
];
