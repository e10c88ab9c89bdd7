import { chromium } from 'playwright-core';
import { findProgram } from './system-programs.mjs';

const QUIET = [
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];
/** No name resolves, so nothing but loopback can be reached. */
const LOOPBACK_ONLY = '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost';

export const CHROMIUM_FLAGS = [...QUIET, LOOPBACK_ONLY];

export function launchChromium(profile, options = {}) {
  return chromium.launchPersistentContext(profile, {
    executablePath: findProgram('chromium'),
    args: CHROMIUM_FLAGS,
    viewport: { width: 640, height: 480 },
    ...options,
  });
}
