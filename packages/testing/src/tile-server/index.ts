export type { Fault, FaultRule } from './faults.ts';
export type { Tile } from './grid.ts';
export type { TileServerOptions } from './options.ts';
export type { RecordedRequest } from './request-log.ts';
export type { TileServer } from './server.ts';
export { startTileServer } from './server.ts';
