import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { freePort } from './free-port.mjs';
import { repository } from './shell.mjs';

/**
 * A real S3 server for tests and benchmarks: Ceph's gateway on loopback, or the one that FMTC_TEST_S3_ENDPOINT names,
 * with FMTC_TEST_S3_KEY and FMTC_TEST_S3_SECRET. It must let them create buckets.
 */
export async function startS3() {
  const {
    FMTC_TEST_S3_ENDPOINT: given,
    FMTC_TEST_S3_KEY: accessKeyId = 'test',
    FMTC_TEST_S3_SECRET: secretAccessKey = 'test',
  } = process.env;
  const credentials = { accessKeyId, secretAccessKey };
  if (given) return { endpoint: given, credentials, stop: async () => {} };
  const port = await freePort();
  const server = spawn('bash', [`${repository}scripts/s3-server.sh`, port, await freePort()], {
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let log = '';
  server.stderr.on('data', (text) => {
    log = (log + text).slice(-4000);
  });
  const exited = once(server, 'exit');
  process.once('exit', () => server.kill());
  if (await Promise.race([exited, once(server.stdout, 'data').then(() => false)]))
    throw new Error(`The S3 server did not start:\n${log}`);
  return { endpoint: `http://127.0.0.1:${port}`, credentials, stop: () => server.kill() && exited };
}

/** The settings of an S3Client for such a server. */
export function clientConfig({ endpoint, credentials }) {
  const checksums = { requestChecksumCalculation: 'WHEN_REQUIRED', responseChecksumValidation: 'WHEN_REQUIRED' };
  return { endpoint, credentials, region: 'us-east-1', forcePathStyle: true, ...checksums };
}
