/** `fmtc tile-server`, or another copy of it named as `?tiles=URL`. Put your own provider's addresses here. */
const server = new URLSearchParams(location.search).get('tiles') ?? 'http://127.0.0.1:7070';

export const RASTER_URL: string = `${server}/{z}/{x}/{y}.png`;
export const STYLE_URL: string = `${server}/style.json`;
export const ATTRIBUTION = 'Made with Natural Earth';
export const MAX_ZOOM = 14;
export const DATABASE = 'fmtc-demo';
