import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { freePort } from '../../scripts/free-port.mjs';
import { alternate, exec, inScratch, limitRow, ratioRow } from '../measure.mjs';
import { FMTC, versatiles } from '../peers.mjs';
import { writeMbtiles } from '../tile-files.mjs';

const PEERS = fileURLToPath(new URL('../runs/serve.mjs', import.meta.url));

async function load(folder, prefix, argsFor) {
  const port = await freePort();
  const server = spawn(process.execPath, argsFor(String(port)), { stdio: 'ignore' });
  const url = `http://127.0.0.1:${port}`;
  const script = join(folder, 'load.lua');
  writeFileSync(
    script,
    `request = function() return wrk.format("GET", "${prefix}/7/" .. math.random(0, 127) .. "/" .. math.random(0, 127) .. ".png") end
     done = function(all, latency) io.stderr:write(all.requests / all.duration * 1e6, " ", latency:percentile(99) / 1000, " ", all.errors.status) end`,
  );
  try {
    while (!(await fetch(`${url}${prefix}/0/0/0.png`).catch(() => {}))) {
      if (server.exitCode !== null) throw new Error('a server did not start');
      await sleep(50);
    }
    const wrk = (seconds) => exec('wrk', ['-t1', '-c32', `-d${seconds}s`, '-s', script, url]);
    await wrk(1);
    const [rate, p99, errors] = (await wrk(3)).stderr.split(' ').map(Number);
    if (errors > 0) throw new Error(`${errors} requests failed`);
    return { rate, p99 };
  } finally {
    server.kill('SIGKILL');
    await once(server, 'exit');
  }
}

export function run() {
  return inScratch(async (folder) => {
    const file = writeMbtiles(join(folder, 'bench.mbtiles'), 'large', 21_845);
    const root = join(folder, 'fmtc.db');
    await exec(process.execPath, [FMTC, 'import', file, '--root', root]);
    const { ours, bare, theirs } = await alternate({
      ours: () => load(folder, '/bench', (port) => [FMTC, 'serve', '--root', root, '--port', port]),
      bare: () => load(folder, '/bench', (port) => [PEERS, 'bare', file, port]),
      theirs: () => load(folder, '/tiles/bench', (port) => [PEERS, 'versatiles', file, port, versatiles()]),
    });
    return [
      ratioRow(
        '`fmtc serve`, random tiles, 32 connections',
        'bare `node:http` with one SELECT',
        ours.rate,
        bare.rate,
        0.8,
      ),
      ratioRow('The same', 'VersaTiles', ours.rate, theirs.rate, 1),
      limitRow('Its p99', ours.p99, 10, ' ms'),
    ];
  });
}
