import { once } from 'node:events';
import { createServer } from 'node:net';

/** A port on loopback that is free now: `wanted` or the next after it, or with none wanted, any. */
export async function freePort(wanted = 0) {
  const probe = createServer().listen(wanted, '127.0.0.1');
  try {
    await once(probe, 'listening');
  } catch (error) {
    if (error.code !== 'EADDRINUSE') throw error;
    return freePort(wanted + 1);
  }
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}
