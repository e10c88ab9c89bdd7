import type { CommandSpec } from '../../command-spec.ts';
import { flag } from '../../flags/flag.ts';
import { bucketFlags, storesFlag } from '../../flags/root.ts';
import { credentialFlags, notSecretFlag } from '../../flags/source.ts';
import { transferFlags } from '../../flags/transfer.ts';
import * as values from '../../flags/values.ts';

export const publishCommand = (): CommandSpec => ({
  usage: 'publish <folder>',
  summary: 'Add saved regions to a catalog of static files, in a folder or s3://bucket/prefix, or update them',
  flags: [
    storesFlag(),
    flag('--name <region>', 'only this region (repeatable; default: all)', values.each(String)),
    flag('--withdraw <region>', 'take this region out of the catalog (repeatable)', values.each(String)),
    notSecretFlag(),
    flag('--prune <duration>', 'remove the files that no region has needed for this long', values.duration),
  ],
  examples: [
    'publish public/maps',
    'publish s3://my-bucket/maps --store alps --prune 7d',
    'publish public/maps --withdraw Andes',
  ],
  load: async () => (await import('./publish.ts')).publish,
});

export const installCommand = (): CommandSpec => ({
  usage: 'install <url>',
  summary: 'Install regions from a catalog, or update them',
  flags: [
    flag('--name <region>', 'this region (repeatable; default: update those that came from it)', values.each(String)),
    flag('--store <name>', 'the store (default: "default", or with no --name all)'),
    flag('--list', "list the catalog's regions and their updates, and install nothing"),
    ...credentialFlags(),
    ...transferFlags(),
    ...bucketFlags(),
  ],
  examples: [
    'install https://cdn.example/maps/catalog.json --list',
    'install https://cdn.example/maps/catalog.json --name Alps',
  ],
  load: async () => (await import('./install.ts')).install,
});
