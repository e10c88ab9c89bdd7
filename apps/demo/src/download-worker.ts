import { indexedDbBackend } from '@fmtc/backend-indexeddb';
import { openRoot, serveDownloads } from '@fmtc/core';
import { DATABASE } from './config.ts';

// No request goes out until the page has said whether the app is offline.
let isOffline = true;
addEventListener('message', ({ data }) => {
  isOffline = data.isOffline ?? isOffline;
});
const allowNetwork = (): boolean => !isOffline;

serveDownloads(openRoot({ backend: indexedDbBackend({ name: DATABASE }), autoResume: { allowNetwork } }), self, {
  allowNetwork,
});
