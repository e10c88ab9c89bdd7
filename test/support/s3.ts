import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { createGunzip } from 'node:zlib';
import { CreateBucketCommand, ListObjectsV2Command, paginateListObjectsV2, S3Client } from '@aws-sdk/client-s3';
import { s3Backend } from '@fmtc/backend-s3';
import { beforeEach, inject, onTestFinished } from 'vitest';
import { clientConfig } from '../../scripts/s3-server.mjs';
import { cli } from './cli.ts';
import { HabitKeeper, type Habits, listingXml } from './s3-habits.ts';

/** `undefined` where there is no S3 server, and its suites are skipped. */
export const s3 = inject('s3');

/** Skips each test of the file or suite that it is called in, and says why, if there is no S3 server. */
export function needsS3() {
  beforeEach((context) => context.skip(!s3, 'no S3 server: install radosgw, or set FMTC_TEST_S3_ENDPOINT'));
}

/**
 * A new bucket behind a proxy that lists each request. `proxy.fault` may answer for the server, with a status, or with
 * `drop` (the connection, at once) or `lose` (the server's answer, after it has acted), or hold it back with a promise.
 */
export async function newBucket(habits: Habits = {}, whenFinished = onTestFinished) {
  const bucket = `fmtc-${randomUUID()}`;
  const direct = new S3Client(clientConfig(s3));
  await direct.send(new CreateBucketCommand({ Bucket: bucket }));
  const proxy = { requests: [] as { method: string; url: string }[], fault: (_request): unknown => undefined };
  const keeper = new HabitKeeper(habits);
  const server = createServer(async (incoming, outgoing) => {
    const { method = '', url = '', headers } = incoming;
    proxy.requests.push({ method, url });
    const fault = (await proxy.fault(incoming)) ?? keeper.refusal(incoming);
    const listing = fault === undefined && keeper.shortListing(incoming);
    if (listing)
      return void outgoing.end(listingXml(await direct.send(new ListObjectsV2Command({ Bucket: bucket, ...listing }))));
    if (fault === 'drop') return void incoming.socket.destroy();
    if (typeof fault === 'object')
      return void incoming
        .resume()
        .on('end', () =>
          outgoing
            .writeHead(fault.status, fault.headers)
            .end(fault.body ?? `<Error><Code>${fault.code}</Code></Error>`),
        );
    const onward = forward(s3.endpoint, { method, path: url, headers }, (answer) => {
      keeper.answered(incoming, answer);
      const { 'content-encoding': _encoding, 'content-length': _length, ...others } = answer.headers;
      if (keeper.unzips(incoming, answer)) answer.pipe(createGunzip()).pipe(outgoing.writeHead(200, others));
      else if (fault === 'lose') answer.resume().on('end', () => incoming.socket.destroy());
      else answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers));
    });
    incoming.on('error', () => onward.destroy()).pipe(onward.on('error', () => outgoing.destroy()));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  whenFinished(() => server.close().closeAllConnections());
  const endpoint = `http://127.0.0.1:${server.address().port}`;
  const { accessKeyId, secretAccessKey } = s3.credentials;
  const env = {
    AWS_ENDPOINT_URL: endpoint,
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_REGION: 'us-east-1',
    AWS_EC2_METADATA_DISABLED: 'true',
  };
  return {
    bucket,
    direct,
    proxy,
    keeper,
    env,
    backend: (options = {}) =>
      s3Backend({ client: new S3Client(clientConfig({ ...s3, endpoint })), bucket, prefix: 'maps', ...options }),
    fmtc: cli(`s3://${bucket}/maps`, env),
    async keys() {
      const keys: string[] = [];
      for await (const { Contents = [] } of paginateListObjectsV2({ client: direct }, { Bucket: bucket }))
        keys.push(...Contents.map(({ Key }) => Key));
      return keys;
    },
  };
}
