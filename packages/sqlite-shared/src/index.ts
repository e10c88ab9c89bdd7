export { assertIntact, checksFor, INTEGRITY, repairsFor } from './checks.ts';
export { CUT_OFF, isCutOff } from './cut-off.ts';
export { IN_STORE, infoOf, LAST, META, metaOf, QUERIES, type Row, WITH_BYTES } from './queries.ts';
export {
  APPLICATION_ID,
  hashFrom,
  hasOurSchema,
  IDENTITY,
  notOurs,
  PAGE_SIZE,
  PURGE_LENGTH,
  SCHEMA,
  SCHEMA_VERSION,
} from './schema.ts';
