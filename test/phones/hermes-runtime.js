// What React Native gives a program and the bare engine lacks. `URL`, `AbortController` and `Headers` are its own.

globalThis.global = globalThis;
globalThis.console = { log: print, warn: print, error: print };
globalThis.performance = { now: Date.now };
globalThis.queueMicrotask = (act) => void Promise.resolve().then(act);

// The engine's timers ignore their delays. These keep their order, and wait.
const timers = new Map();
const soon = setTimeout;
let lastTimer = 0;
let hasEnded = false;
globalThis.endProgram = () => {
  hasEnded = true;
};
function tick() {
  const [due] = [...timers].filter(([, { at }]) => at <= Date.now()).sort((a, b) => a[1].at - b[1].at);
  if (due) {
    const [id, timer] = due;
    if (timer.every === undefined) timers.delete(id);
    else timer.at = Date.now() + timer.every;
    timer.act();
  }
  if (!hasEnded) soon(tick, 0);
}
soon(tick, 0);
const start = (act, delay, every) => timers.set(++lastTimer, { act, at: Date.now() + delay, every }) && lastTimer;
globalThis.setTimeout = (act, delay = 0) => start(act, delay);
globalThis.setInterval = (act, delay) => start(act, delay, delay);
globalThis.clearTimeout = globalThis.clearInterval = (id) => void timers.delete(id);

// React Native has had it since 0.74.
const BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
globalThis.atob = (text) =>
  text.replace(/.{1,4}/g, (four) => {
    const bits = [...four.padEnd(4, '=')].reduce((sum, each) => sum * 64 + Math.max(0, BASE64.indexOf(each)), 0);
    return String.fromCharCode(bits >> 16, (bits >> 8) & 255, bits & 255).slice(0, four.replace(/=/g, '').length - 1);
  });

// No native module is there.
globalThis.__turboModuleProxy = () => null;
globalThis.nativeModuleProxy = {};
globalThis.RN$Bridgeless = true;
globalThis.URL = require('./node_modules/react-native/Libraries/Blob/URL').URL;
globalThis.URLSearchParams = require('./node_modules/react-native/Libraries/Blob/URL').URLSearchParams;
globalThis.AbortController =
  require('./node_modules/react-native/src/private/webapis/dom/abort-api/AbortController').AbortController;
globalThis.AbortSignal =
  require('./node_modules/react-native/src/private/webapis/dom/abort-api/AbortSignal').AbortSignal_public;
require('whatwg-fetch');
