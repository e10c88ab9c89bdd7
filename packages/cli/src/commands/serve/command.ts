import type { CommandSpec } from '../../command-spec.ts';
import { flag } from '../../flags/flag.ts';
import { listenFlags } from '../../flags/listen.ts';
import { storeFlag } from '../../flags/root.ts';
import { EXAMPLE_URL, sourceFlags } from '../../flags/source.ts';

export const serveCommand = (): CommandSpec => ({
  usage: 'serve',
  summary: 'Serve the stores at /STORE/{z}/{x}/{y}, with TileJSON and a map',
  flags: [
    ...listenFlags(8080),
    flag('--public-url <url>', 'the address behind a reverse proxy (default: from X-Forwarded-* headers)'),
    ...sourceFlags(),
    storeFlag().default('default', 'default; where --url is cached'),
  ],
  examples: ['serve', `serve ${EXAMPLE_URL} --store cache`],
  load: async () => (await import('./run.ts')).serve,
});
