import type { Action, CommandSpec } from '../../command-spec.ts';
import { flag } from '../../flags/flag.ts';
import * as values from '../../flags/values.ts';
import { limitFlags } from './flags.ts';

const storeCommands = (): CommandSpec[] => {
  const load = (name: keyof typeof import('./run.ts')) => async (): Promise<Action> => (await import('./run.ts'))[name];
  return [
    { usage: 'create <name>', summary: 'Create a store, unless it exists', flags: limitFlags(), load: load('create') },
    { usage: 'rename <name> <new-name>', summary: 'Rename a store', load: load('rename') },
    { usage: 'reset <name>', summary: 'Remove its tiles, statistics, saved regions and jobs', load: load('reset') },
    { usage: 'delete <name>', summary: 'Delete a store', load: load('remove') },
    {
      usage: 'limit <name>',
      summary: 'Show or set the limits, which evict browsed tiles and never downloaded ones',
      flags: limitFlags(),
      examples: ['store limit alps --max-bytes 500MB --max-unused 30d'],
      load: load('limit'),
    },
    {
      usage: 'prune <name>',
      summary: 'Evict now, or remove old tiles',
      flags: [
        flag('--older-than <duration>', 'also remove browsed tiles fetched longer ago than this', values.duration),
        flag('--include-pinned', 'with --older-than, remove downloaded tiles too'),
      ],
      load: load('prune'),
    },
    {
      usage: 'meta <name> [key=value...]',
      summary: 'Show or change the metadata',
      flags: [
        flag('--remove <key>', 'remove a key (repeatable)', values.each(String)),
        flag('--reset', 'remove every key'),
      ],
      examples: ['store meta alps owner=ops season=winter'],
      load: load('meta'),
    },
  ];
};

export const storesCommand = (): CommandSpec => ({
  usage: 'stores',
  summary: 'List the stores',
  load: async () => (await import('./run.ts')).list,
});

export const storeCommand = (): CommandSpec => ({
  usage: 'store',
  summary: 'Manage one store',
  commands: storeCommands(),
});
