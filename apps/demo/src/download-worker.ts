import { indexedDbBackend } from '@fmtc/backend-indexeddb';
import { enableInstalls, openRoot, serveDownloads } from '@fmtc/core';
import { stylePlanner } from '@fmtc/styles';
import { DATABASE } from './config.ts';

// No request goes out until the page has said whether the app is offline.
let isOffline = true;
addEventListener('message', ({ data }) => {
  isOffline = data.isOffline ?? isOffline;
});
const allowNetwork = (): boolean => !isOffline;

const backend = indexedDbBackend({ name: DATABASE });
const opening = openRoot({ backend, planners: [stylePlanner()], autoResume: { allowNetwork } });
opening.then(enableInstalls, () => {});
serveDownloads(opening, self, { allowNetwork });
