import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { findProgram } from '../../scripts/system-programs.mjs';
import { start } from './programs.ts';

/**
 * A picture by Mapbox GL Native, whose offline database MapLibre Native has kept. That is `mapboxgl.db` in `folder`.
 * It is the first that `isDone` accepts.
 */
export async function drawNatively(folder: string, style: string, [lng, lat, zoom]: number[], isDone) {
  const page = join(folder, 'map.qml');
  const picture = join(folder, 'map.png');
  const parameters = {
    api_base_url: 'http://127.0.0.1:9',
    access_token: 'none',
    'mapping.additional_style_urls': style,
    'mapping.cache.directory': folder,
  };
  writeFileSync(
    page,
    `import QtQuick 2.12
    import QtQuick.Window 2.12
    import QtLocation 5.12
    import QtPositioning 5.12
    Window { width: 400; height: 400; visible: true
      Map { id: map; anchors.fill: parent; zoomLevel: ${zoom}; center: QtPositioning.coordinate(${lat}, ${lng}); copyrightsVisible: false
        plugin: Plugin { name: "mapboxgl"
          ${Object.entries(parameters)
            .map(([name, value]) => `PluginParameter { name: "mapboxgl.${name}"; value: ${JSON.stringify(value)} }`)
            .join('\n')} } }
      Timer { interval: 400; running: true; repeat: true
        onTriggered: map.grabToImage(function (image) { image.saveToFile(${JSON.stringify(picture)}) }) } }`,
  );
  // The proxy refuses all but loopback.
  const env = { PATH: process.env.PATH, HOME: folder, all_proxy: 'http://127.0.0.1:9', no_proxy: '127.0.0.1' };
  const { child, exited } = start(findProgram('xvfb-run'), ['-a', findProgram('qmlscene'), page], {
    env,
    detached: true,
  });
  let last: Buffer;
  try {
    const look = () => {
      last = readFileSync(picture);
      return isDone(last);
    };
    await expect.poll(look, { interval: 200, timeout: 40_000 }).toBe(true);
  } finally {
    process.kill(-child.pid, 'SIGTERM');
    await exited;
  }
  return last;
}
