import { startS3 } from '../../scripts/s3-server.mjs';
import { alternate, figure, inProcess, ratioRow } from '../measure.mjs';

export async function run({ origin }) {
  const url = `${await origin()}/{z}/{x}/{y}.png`;
  const { stop, ...server } = await startS3();
  try {
    const { ours, bare } = await alternate({
      ours: () => inProcess('s3', 'seed', { server, url }),
      bare: () => inProcess('s3', 'seed', { server }),
    });
    return [
      ratioRow('Seed S3', 'bare parallel PutObject', ours.rate, bare.rate, 0.85),
      {
        work: 'Its CPU time a tile, and peak memory',
        against: 'the same',
        ours: `${figure(ours.cpu)} ms, ${figure(ours.megabytes)} MB`,
        theirs: `${figure(bare.cpu)} ms`,
      },
    ];
  } finally {
    await stop();
  }
}
