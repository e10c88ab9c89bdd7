export * from '@fmtc/adapter-openlayers';
export * from './common.ts';
