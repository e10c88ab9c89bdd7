import { Command, type Option } from 'commander';
import { version } from '../package.json' with { type: 'json' };
import {
  areaFlags,
  bucketFlags,
  credentialFlags,
  downloadFlags,
  flag,
  importFlags,
  limitFlags,
  listenFlags,
  queueFlags,
  shardFlag,
  sourceFlags,
  storeFlag,
  storesFlag,
  styleFlag,
  transferFlags,
} from './flags.ts';
import * as values from './values.ts';

/** Takes the flags, then the arguments, and resolves to the exit code if that is not 0. */
type Action = (flags: never, ...args: never[]) => Promise<number | undefined> | Promise<void>;

interface Spec {
  usage: string;
  summary: string;
  flags?: Option[];
  examples?: string[];
  /** Each command's code is loaded when it runs, which keeps `--help` quick. */
  load?: () => Promise<Action>;
  commands?: Spec[];
}

const TILES = "--url 'http://127.0.0.1:7070/{z}/{x}/{y}.png'";

const storeCommands = (): Spec[] => {
  const load = (name: keyof typeof import('./commands/store.ts')) => async (): Promise<Action> =>
    (await import('./commands/store.ts'))[name];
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

const commands = (): Spec[] => [
  {
    usage: 'count',
    summary: 'Count the tiles of an area',
    flags: [...areaFlags(), shardFlag(), flag('--list', 'print z/x/y, one a line')],
    examples: [
      'count --circle 7.75,46.02,5km --zoom 0-15',
      'count --region walk.gpx --buffer 500m --zoom 10-16 --list',
    ],
    load: async () => (await import('./commands/count.ts')).count,
  },
  {
    usage: 'download',
    summary: 'Download an area into a store',
    flags: [...downloadFlags(), shardFlag(), ...bucketFlags()],
    examples: [
      `download --bbox 5.9,45.8,10.5,47.8 --zoom 0-10 ${TILES} --store alps`,
      "download --circle 7.75,46.02,5km --zoom 0-15 --url 'https://tiles.example/{z}/{x}/{y}.png?key={key}' --param key=SECRET",
    ],
    load: async () => (await import('./commands/download.ts')).download,
  },
  {
    usage: 'jobs',
    summary: 'List the downloads that have not completed',
    load: async () => (await import('./commands/jobs.ts')).jobs,
  },
  {
    usage: 'resume [id]',
    summary: 'Go on with a job, or with every job that has stopped',
    flags: [...credentialFlags(), ...transferFlags(), ...bucketFlags()],
    examples: ['resume', 'resume 3f9a1c2b7d4e --param key=SECRET', 'resume --param key@tiles.example=SECRET'],
    load: async () => (await import('./commands/jobs.ts')).resume,
  },
  {
    usage: 'cancel <id>',
    summary: 'Drop a job, and keep its tiles',
    load: async () => (await import('./commands/jobs.ts')).cancel,
  },
  {
    usage: 'estimate',
    summary: 'Say how big a download would be, from a sample of its tiles',
    flags: [
      ...areaFlags(),
      ...sourceFlags(),
      styleFlag(),
      ...transferFlags(),
      storeFlag(),
      flag('--skip-existing', 'leave out what the store holds'),
      flag('--max-requests <n>', 'the most requests to make (default: 200)', values.integer(1, 10_000)),
    ],
    examples: [`estimate --bbox 5.9,45.8,10.5,47.8 --zoom 0-14 ${TILES}`],
    load: async () => (await import('./commands/upkeep.ts')).estimate,
  },
  {
    usage: 'audit',
    summary: 'Say whether an area is covered, with no network; exits with 1 if there are gaps',
    flags: [
      ...areaFlags(),
      ...sourceFlags(),
      styleFlag(),
      storeFlag(),
      flag('--gaps <file>', 'write the gaps there as GeoJSON'),
    ],
    examples: ['audit --region walk.gpx --buffer 500m --zoom 10-16 --store alps --gaps gaps.geojson'],
    load: async () => (await import('./commands/upkeep.ts')).audit,
  },
  {
    usage: 'refresh',
    summary: "Revalidate a store's expired tiles",
    flags: [
      storeFlag(),
      flag('--name <region>', 'only this saved region, by name or id'),
      flag('--force', 'fresh tiles too'),
      ...credentialFlags(),
      ...transferFlags(),
      ...bucketFlags(),
    ],
    examples: ['refresh --store alps', 'refresh --store alps --name Zermatt --force'],
    load: async () => (await import('./commands/upkeep.ts')).refresh,
  },
  {
    usage: 'regions',
    summary: 'List the saved regions, or rename or delete one',
    flags: [flag('--store <name>', 'only this store (default: all)')],
    examples: ['regions', 'regions delete Zermatt --store alps'],
    load: async () => (await import('./commands/regions.ts')).list,
    commands: [
      {
        usage: 'rename <region> <new-name>',
        summary: 'Rename a saved region',
        load: async () => (await import('./commands/regions.ts')).rename,
      },
      {
        usage: 'delete <region>',
        summary: 'Free the tiles that no other saved region needs',
        load: async () => (await import('./commands/regions.ts')).remove,
      },
    ],
  },
  {
    usage: 'verify',
    summary: 'Check stored bytes, counters and orphans; exits with 1 if there are problems',
    flags: [flag('--repair', 'mend the books, and drop bad entries')],
    load: async () => (await import('./commands/upkeep.ts')).verify,
  },
  { usage: 'stores', summary: 'List the stores', load: async () => (await import('./commands/store.ts')).list },
  { usage: 'store', summary: 'Manage one store', commands: storeCommands() },
  {
    usage: 'serve',
    summary: 'Serve the stores at /STORE/{z}/{x}/{y}, with TileJSON and a map',
    flags: [...listenFlags(8080), ...sourceFlags(), storeFlag().default('default', 'default; where --url is cached')],
    examples: ['serve', `serve ${TILES} --store cache`],
    load: async () => (await import('./commands/serve.ts')).serve,
  },
  {
    usage: 'export <file>',
    summary: 'Write stores to .fmtc, or one store to .mbtiles, .pmtiles or a folder',
    flags: [
      storesFlag(),
      flag('--source-id <id>', 'which source, where the store has several and the format holds one'),
    ],
    examples: ['export everything.fmtc', 'export alps.pmtiles --store alps'],
    load: async () => (await import('./commands/export.ts')).exportFile,
  },
  {
    usage: 'import <file>',
    summary: 'Read .fmtc, MBTiles, PMTiles or a folder; --url names the source that its tiles are of',
    flags: [...importFlags(), ...sourceFlags(), ...bucketFlags()],
    examples: ['import everything.fmtc --store alps --on-conflict merge', `import alps.mbtiles --as alps ${TILES}`],
    load: async () => (await import('./commands/import.ts')).importFile,
  },
  {
    usage: 'inspect <file>',
    summary: 'Say what a .fmtc, MBTiles or PMTiles file or a folder holds',
    load: async () => (await import('./commands/import.ts')).inspect,
  },
  {
    usage: 'copy',
    summary: 'Copy stores to another root',
    flags: [
      flag('--to <root>', 'a SQLite file, or s3://bucket/prefix').makeOptionMandatory(),
      ...importFlags(),
      ...bucketFlags(),
    ],
    examples: ['copy --to s3://tiles/maps --store alps'],
    load: async () => (await import('./commands/import.ts')).copy,
  },
  {
    usage: 'enqueue',
    summary: 'Queue a download for workers on many machines; --rate-limit is for all of them together',
    flags: [
      ...queueFlags(),
      ...downloadFlags(),
      flag('--chunk-length <n>', 'tiles that a worker takes at a time (default: 1000)', values.integer(1)),
      flag('--wait', 'show the progress of all workers until it ends'),
    ],
    examples: [`enqueue --bbox 5.9,45.8,10.5,47.8 --zoom 0-14 ${TILES} --redis redis://127.0.0.1 --rate-limit 200`],
    load: async () => (await import('./commands/queue.ts')).enqueue,
  },
  {
    usage: 'worker',
    summary: 'Download queued tiles into --root, with the credentials given here',
    flags: [
      ...queueFlags(),
      ...credentialFlags(),
      flag('--concurrency <n>', 'requests at once (default: as queued)', values.integer(1, 1024)),
      flag('--drain', 'exit once the queued downloads have ended'),
      ...bucketFlags(),
    ],
    examples: ['worker --redis redis://127.0.0.1 --root s3://tiles/maps --param key=SECRET'],
    load: async () => (await import('./commands/queue.ts')).worker,
  },
  {
    usage: 'queue',
    summary: 'Show the progress of queued downloads',
    flags: [
      ...queueFlags(),
      flag('--retry <id>', 'queue its failed tiles again'),
      flag('--remove <id>', 'forget it, and keep its tiles'),
    ],
    load: async () => (await import('./commands/queue.ts')).status,
  },
  {
    usage: 'tile-server',
    summary: 'Run a tile server with Natural Earth data, to try things against',
    flags: [...listenFlags(7070), flag('--delay <ms>', 'wait before each answer', values.duration)],
    examples: ['tile-server --delay 50'],
    load: async () => (await import('./commands/tile-server.ts')).tileServer,
  },
];

function add(
  parent: Command,
  { usage, summary, flags = [], examples, load, commands = [] }: Spec,
  onExit: (code: number) => void,
): void {
  const command = parent.command(usage).description(summary);
  for (const option of flags) command.addOption(option);
  for (const spec of commands) add(command, spec, onExit);
  if (examples)
    command.addHelpText('after', `\nExamples:\n${examples.map((example) => `  fmtc ${example}`).join('\n')}`);
  if (!load) return;
  command.action(async () => {
    const action = await load();
    onExit((await action(command.optsWithGlobals() as never, ...(command.processedArgs as never[]))) ?? 0);
  });
}

export function buildProgram(onExit: (code: number) => void): Command {
  const program = new Command('fmtc')
    .description('Download maps for offline use, serve them, and move them between devices.')
    .version(version)
    .option('--root <path>', 'a SQLite file, or s3://bucket/prefix', 'fmtc.db')
    .option('--json', 'print one JSON value on standard output')
    .configureHelp({ showGlobalOptions: true })
    // An unknown flag is quoted back whole, and what follows its "=" may be a secret.
    .configureOutput({ outputError: (text, write) => write(text.replace(/(unknown option '[^='\s]+)=[^\n]*'/, "$1'")) })
    .exitOverride()
    .addHelpText(
      'after',
      `\nExamples:\n  fmtc tile-server &\n  fmtc download --circle 7.75,46.02,50km --zoom 0-10 ${TILES}\n  fmtc serve\n\n` +
        'Exit codes: 0 done, 1 failed, 2 wrong usage or input, 130 interrupted.',
    );
  for (const spec of commands()) add(program, spec, onExit);
  return program;
}
