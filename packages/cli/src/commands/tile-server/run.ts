import { once } from 'node:events';
import { startTileServer } from '@fmtc/testing/tile-server';
import { EXIT, UsageError } from '../../exit-code.ts';
import type { ListenFlags } from '../../flags/listen.ts';
import type { RootFlags } from '../../flags/root.ts';
import { interruption } from '../../interruption.ts';
import { print } from '../../output.ts';

export async function tileServer(flags: RootFlags & ListenFlags & { delay?: number }): Promise<number> {
  const server = await startTileServer({ port: flags.port, host: flags.host, delay: flags.delay ?? 0 }).catch(
    (error: Error) => {
      throw new UsageError(error.message);
    },
  );
  const { url, rasterUrl, vectorUrl, wmsUrl, styleUrl } = server;
  const stopped = once(interruption(), 'abort');
  const text = `Tile server at ${url}\n  raster  ${rasterUrl}\n  vector  ${vectorUrl}\n  WMS     ${wmsUrl}\n  style   ${styleUrl}`;
  print(flags, { url, rasterUrl, vectorUrl, wmsUrl, styleUrl }, text);
  await stopped;
  await server.close();
  return EXIT.interrupted;
}
