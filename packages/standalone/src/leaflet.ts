export * from '@fmtc/adapter-leaflet';
export * from './common.ts';
