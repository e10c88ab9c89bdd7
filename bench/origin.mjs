import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32, deflateSync } from 'node:zlib';
import { freePort } from '../scripts/free-port.mjs';
import { findProgram } from '../scripts/system-programs.mjs';

export const MAX_ZOOM = 7;
export const DELAY = 50;
export const FAR_DELAY = 80;

function chunk(type, data) {
  const bytes = Buffer.concat([Buffer.alloc(4), Buffer.from(type), data, Buffer.alloc(4)]);
  bytes.writeUInt32BE(data.length);
  bytes.writeUInt32BE(crc32(bytes.subarray(4, -4)), bytes.length - 4);
  return bytes;
}

const HEAD = Buffer.concat([
  Buffer.from('89504e470d0a1a0a', 'hex'),
  chunk('IHDR', Buffer.from('00000100000001000800000000', 'hex')),
  chunk('IDAT', deflateSync(Buffer.alloc(257 * 256))),
]);

/** A valid 256-pixel PNG of 15,000 bytes, unlike any other. */
export function distinctTile() {
  return Buffer.concat([HEAD, chunk('fmTc', randomBytes(15_000 - HEAD.length - 24)), chunk('IEND', Buffer.alloc(0))]);
}

/** nginx in a process of its own: /z/x/y.png from files, the same at /slow/ and /far/ after a delay, and small tiles at /small/. */
export async function startOrigin(folder) {
  for (let z = 0; z <= MAX_ZOOM; z++) {
    for (let x = 0; x < 2 ** z; x++) {
      mkdirSync(join(folder, `tiles/${z}/${x}`), { recursive: true });
      for (let y = 0; y < 2 ** z; y++) writeFileSync(join(folder, `tiles/${z}/${x}/${y}.png`), distinctTile());
    }
  }
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${folder}/temp;`,
  );
  const config = `
    load_module /usr/lib/nginx/modules/ngx_http_echo_module.so;
    daemon off; master_process off; pid ${folder}/nginx.pid; error_log stderr;
    events { worker_connections 1024; }
    http {
      access_log off; sendfile on; tcp_nopush on; keepalive_requests 10000000; ${temporary.join(' ')}
      types { image/png png; } default_type application/octet-stream;
      server {
        listen 127.0.0.1:${port}; root ${folder}/tiles;
        add_header Access-Control-Allow-Origin *; add_header Cache-Control max-age=86400;
        location ~ ^/slow(/.*) { set $tile $1; echo_sleep ${DELAY / 1000}; echo_exec $tile; }
        location ~ ^/far(/.*) { set $tile $1; echo_sleep ${FAR_DELAY / 1000}; echo_exec $tile; }
        location /small/ { return 200 "\x01${'.'.repeat(180)}$uri"; }
      }
    }`;
  chmodSync(folder, 0o755);
  writeFileSync(join(folder, 'nginx.conf'), config);
  const nginx = spawn(findProgram('nginx'), ['-e', 'stderr', '-c', join(folder, 'nginx.conf')], { stdio: 'inherit' });
  process.on('exit', () => nginx.kill('SIGKILL'));
  nginx.unref();
  const url = `http://127.0.0.1:${port}`;
  while (!(await fetch(`${url}/0/0/0.png`).catch(() => {}))) {
    if (nginx.exitCode !== null) throw new Error('nginx did not start');
    await sleep(50);
  }
  return url;
}
