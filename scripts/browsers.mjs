import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CHROMIUM_FLAGS } from './chromium.mjs';
import { withSmallDisk } from './small-disk.mjs';
import { findProgram } from './system-programs.mjs';

// Each browser is started as a person would start it. Under automation they turn off the back/forward cache, and
// WebKit keeps nothing on disk.

function firefoxPreferences(proxyPort, quota) {
  const off = `app.normandy.enabled app.update.auto app.update.enabled browser.aboutwelcome.enabled
    browser.newtabpage.enabled browser.region.update.enabled browser.safebrowsing.downloads.enabled
    browser.safebrowsing.malware.enabled browser.safebrowsing.phishing.enabled browser.search.update
    browser.sessionstore.resume_from_crash browser.shell.checkDefaultBrowser datareporting.healthreport.uploadEnabled
    datareporting.policy.dataSubmissionEnabled dom.push.connection.enabled extensions.getAddons.cache.enabled
    extensions.update.enabled media.gmp-manager.updateEnabled network.captive-portal-service.enabled
    network.connectivity-service.enabled network.manage-offline-status network.proxy.allow_bypass
    network.proxy.failover_direct toolkit.telemetry.enabled`;
  return {
    ...Object.fromEntries(off.split(/\s+/).map((name) => [name, false])),
    'browser.startup.homepage_override.mstone': 'ignore',
    'dom.quotaManager.temporaryStorage.fixedLimit': quota ? quota / 1000 : -1,
    'network.dns.disablePrefetch': true,
    'network.proxy.type': 1,
    'network.proxy.http': '127.0.0.1',
    'network.proxy.http_port': proxyPort,
    'network.proxy.ssl': '127.0.0.1',
    'network.proxy.ssl_port': proxyPort,
    'network.trr.mode': 5,
    'services.settings.server': 'data:,#remote-settings-dummy/v1',
    'termsofuse.bypassNotification': true,
    'toolkit.startup.max_resumed_crashes': -1,
    'webgl.force-enabled': true,
  };
}

const COMMANDS = {
  Chromium: (home) => [
    findProgram('chromium'),
    ...CHROMIUM_FLAGS,
    '--headless',
    '--no-sandbox',
    '--enable-unsafe-swiftshader',
    '--window-size=800,700',
    `--user-data-dir=${home}`,
  ],
  WebKit: (home, proxyPort, quota) => [
    ...(quota ? withSmallDisk(join(home, 'data'), quota) : []),
    findProgram('xvfb-run'),
    '-a',
    findProgram('MiniBrowser'),
    `--proxy=http://127.0.0.1:${proxyPort}`,
    '--ignore-host=127.0.0.1',
  ],
  Firefox(home, proxyPort, quota) {
    const lines = Object.entries(firefoxPreferences(proxyPort, quota)).map(
      ([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`,
    );
    writeFileSync(join(home, 'user.js'), lines.join(''));
    for (const tabs of ['sessionstore-backups', 'sessionstore.jsonlz4'])
      rmSync(join(home, tabs), { recursive: true, force: true });
    // Headless, it has no WebGL 2.
    return [findProgram('xvfb-run'), '-a', findProgram('firefox-esr'), '--no-remote', '--profile', home];
  },
};

/** The programs that each browser needs. */
export const BROWSERS = {
  Chromium: ['chromium'],
  WebKit: ['MiniBrowser', 'xvfb-run'],
  Firefox: ['firefox-esr', 'xvfb-run'],
};

function signalGroup(leader, signal) {
  try {
    return process.kill(-leader, signal);
  } catch {
    return false;
  }
}

/**
 * Opens a URL on loopback, with all of the browser's storage in `home`. A proxy refuses every other address.
 * `quota` is in bytes: Firefox gets that as its quota, and WebKit a disk of that size.
 */
export async function startBrowser(name, home, url, quota = undefined) {
  mkdirSync(home, { recursive: true });
  const proxy = createServer((socket) => socket.destroy()).unref();
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const [command, ...args] = COMMANDS[name](home, proxy.address().port, quota);
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    TMPDIR: home,
    XDG_DATA_HOME: join(home, 'data'),
    XDG_CACHE_HOME: join(home, 'cache'),
    NO_AT_BRIDGE: '1',
    WEBKIT_DISABLE_DMABUF_RENDERER: '1',
    MOZ_REMOTE_SETTINGS_DEVTOOLS: '1',
    MOZ_CRASHREPORTER_DISABLE: '1',
  };
  const child = spawn(command, [...args, url], { env, detached: true, stdio: 'ignore' });
  const exited = once(child, 'exit');
  const kill = () => signalGroup(child.pid, 'SIGKILL');
  process.on('exit', kill);
  return {
    exited,
    async stop() {
      signalGroup(child.pid, 'SIGTERM');
      for (let wait = 0; wait < 30 && signalGroup(child.pid, 0); wait++) await sleep(100);
      kill();
      await exited;
      process.off('exit', kill);
      proxy.close();
    },
  };
}
