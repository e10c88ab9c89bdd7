export * from '@fmtc/adapter-maplibre';
export * from './common.ts';
