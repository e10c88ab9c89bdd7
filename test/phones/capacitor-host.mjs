// What the Capacitor recipe needs of a web view.

export const registerPlugin = () => globalThis.nativePlugin;
export class WebPlugin {}
export const offlineTileLayer = (_url, { provider }) => provider;
