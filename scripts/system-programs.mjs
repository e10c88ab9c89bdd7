import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { run } from './shell.mjs';

/** The programs that tests and benchmarks run, with the Debian packages that supply them. */
export const PROGRAMS = {
  chromium: {
    packages: ['chromium', 'chromium-headless-shell', 'fonts-dejavu-core'],
    suites: 'browser',
    names: ['chromium', 'chromium-browser', 'google-chrome'],
  },
  MiniBrowser: { packages: ['webkit2gtk-driver', 'libgl1-mesa-dri', 'libgles2'], suites: 'WebKit' },
  'firefox-esr': {
    packages: ['firefox-esr', 'libgl1-mesa-dri', 'libegl1', 'libgl1'],
    suites: 'Firefox',
    names: ['firefox-esr', 'firefox'],
  },
  'xvfb-run': { packages: ['xvfb', 'xauth'], suites: 'WebKit and Firefox' },
  qmlscene: {
    packages: [
      'qmlscene',
      'libqt5location5-plugin-mapboxgl',
      'libqt5sql5-sqlite',
      ...['qtlocation', 'qtpositioning', 'qtquick2', 'qtquick-window2'].map((name) => `qml-module-${name}`),
    ],
    suites: 'native map',
  },
  'mapproxy-util': { packages: ['mapproxy'], suites: 'MapProxy' },
  gdalinfo: { packages: ['gdal-bin'], suites: 'GDAL' },
  pyproj: { packages: ['python3-pyproj'], suites: 'PROJ' },
  'redis-server': { packages: ['redis-server'], suites: 'queue' },
  radosgw: { packages: ['radosgw', 'ceph-mon', 'ceph-osd', 'curl'], suites: 'S3' },
  wrk: { packages: ['wrk'], suites: 'benchmark' },
  mapcache_seed: { packages: ['mapcache-tools', 'curl'], suites: 'benchmark' },
  nginx: { packages: ['nginx-light'], suites: 'benchmark' },
};

const WEBKIT_FOLDERS = ['x86_64', 'aarch64'].map((machine) => `/usr/lib/${machine}-linux-gnu/webkit2gtk-4.1`);

export function findProgram(name) {
  if (name === 'chromium' && process.env.FMTC_CHROMIUM) return process.env.FMTC_CHROMIUM;
  // Debian's Python modules are for its own interpreter, whatever is first on the path.
  if (name === 'pyproj') return existsSync('/usr/lib/python3/dist-packages/pyproj') ? '/usr/bin/python3' : undefined;
  const folders = ['/usr/lib/qt5/bin', ...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', ...WEBKIT_FOLDERS];
  return (PROGRAMS[name]?.names ?? [name])
    .flatMap((each) => folders.map((folder) => join(folder, each)))
    .find(existsSync);
}

const lacking = (names) => names.filter((name) => !findProgram(name));
const installArgs = (names) => [
  'install',
  '--no-install-recommends',
  ...names.flatMap((name) => PROGRAMS[name].packages),
];

/** Installs what is lacking if this is root on Debian. Returns a notice of what is still lacking, if anything is. */
export function provide(names) {
  if (lacking(names).length > 0 && process.getuid?.() === 0 && existsSync('/etc/debian_version')) {
    run('apt-get', ['update', '-qq']);
    run('apt-get', [...installArgs(lacking(names)), '-y', '-qq'], { DEBIAN_FRONTEND: 'noninteractive' });
  }
  const missing = lacking(names);
  if (missing.length === 0) return undefined;
  const suites = missing.map((name) => `${PROGRAMS[name].suites} (needs ${name})`).join(', ');
  return `Skipped suites: ${suites}.\nTo run them: sudo apt-get ${installArgs(missing).join(' ')}`;
}
