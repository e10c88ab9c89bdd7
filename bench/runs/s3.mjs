import { randomUUID } from 'node:crypto';
import { CreateBucketCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { s3Backend } from '@fmtc/backend-s3';
import { listTiles, openRoot, tileSource } from '@fmtc/core';
import { clientConfig } from '../../scripts/s3-server.mjs';
import { timed } from '../measure.mjs';
import { distinctTile } from '../origin.mjs';
import { CONCURRENCY, inParallel, worldTo } from './download.mjs';

const AREA = worldTo(6);

/** The bare run has its tiles ready in memory; ours also fetches them. */
export async function seed({ server, url }) {
  const client = new S3Client(clientConfig(server));
  const bucket = `bench-${randomUUID()}`;
  await client.send(new CreateBucketCommand({ Bucket: bucket }));
  const tiles = Array.from(listTiles(AREA), ({ z, x, y }) => ({
    Key: `${z}/${x}/${y}.png`,
    Body: url ? undefined : distinctTile(),
  }));
  const before = process.cpuUsage();
  const ms = await timed(async () => {
    if (!url)
      return inParallel(tiles, (tile) =>
        client.send(new PutObjectCommand({ Bucket: bucket, ContentType: 'image/png', ...tile })),
      );
    const root = await openRoot({ backend: s3Backend({ client, bucket, concurrency: CONCURRENCY }) });
    const { failed, lastError } = await (await root.createStore('bench')).download({
      source: tileSource({ url }),
      ...AREA,
      concurrency: CONCURRENCY,
    }).done;
    if (failed > 0) throw lastError;
    return root.close();
  });
  const { user, system } = process.cpuUsage(before);
  return { rate: (tiles.length * 1000) / ms, cpu: (user + system) / 1000 / tiles.length };
}
