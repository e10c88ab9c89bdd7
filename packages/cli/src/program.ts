import { Command, Option } from 'commander';
import { version } from '../package.json' with { type: 'json' };
import type { CommandSpec } from './command-spec.ts';
import { auditCommand } from './commands/audit/command.ts';
import { installCommand, publishCommand } from './commands/catalog/command.ts';
import { countCommand } from './commands/count/command.ts';
import { downloadCommand } from './commands/download/command.ts';
import { estimateCommand } from './commands/estimate/command.ts';
import { exportCommand } from './commands/export/command.ts';
import { copyCommand, importCommand, inspectCommand } from './commands/import/command.ts';
import { cancelCommand, jobsCommand, resumeCommand } from './commands/jobs/command.ts';
import { enqueueCommand, queueCommand, workerCommand } from './commands/queue/command.ts';
import { refreshCommand } from './commands/refresh/command.ts';
import { regionsCommand } from './commands/regions/command.ts';
import { removeCommand } from './commands/remove/command.ts';
import { serveCommand } from './commands/serve/command.ts';
import { storeCommand, storesCommand } from './commands/store/command.ts';
import { tileServerCommand } from './commands/tile-server/command.ts';
import { verifyCommand } from './commands/verify/command.ts';
import { EXAMPLE_URL } from './flags/source.ts';
import { setQuiet } from './output.ts';

/** In the order of `--help`. */
const COMMANDS = [
  countCommand,
  downloadCommand,
  jobsCommand,
  resumeCommand,
  cancelCommand,
  estimateCommand,
  auditCommand,
  refreshCommand,
  removeCommand,
  regionsCommand,
  verifyCommand,
  storesCommand,
  storeCommand,
  serveCommand,
  exportCommand,
  importCommand,
  inspectCommand,
  copyCommand,
  publishCommand,
  installCommand,
  enqueueCommand,
  workerCommand,
  queueCommand,
  tileServerCommand,
];

function add(
  parent: Command,
  { usage, summary, flags = [], examples, load, commands = [] }: CommandSpec,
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
    const flags: Record<string, unknown> = command.optsWithGlobals();
    flags.isRootGiven = command.getOptionValueSourceWithGlobals('root') === 'cli';
    setQuiet(flags.quiet === true);
    onExit((await action(flags as never, ...(command.processedArgs as never[]))) ?? 0);
  });
}

export function buildProgram(onExit: (code: number) => void): Command {
  const program = new Command('fmtc')
    .description('Download maps for offline use, serve them, and move them between devices.')
    .version(version)
    .addOption(new Option('--root <path>', 'a SQLite file, or s3://bucket/prefix').env('FMTC_ROOT').default('fmtc.db'))
    .option('--json', 'print one JSON value on standard output')
    .option('--quiet', 'print only warnings, errors and what was asked for')
    .configureHelp({ showGlobalOptions: true })
    // An unknown flag is quoted back whole, and what follows its "=" may be a secret.
    .configureOutput({ outputError: (text, write) => write(text.replace(/(unknown option '[^='\s]+)=[^\n]*'/, "$1'")) })
    .exitOverride()
    .addHelpText(
      'after',
      `\nExamples:\n  fmtc tile-server &\n  fmtc download --circle 7.75,46.02,50km --zoom 0-10 ${EXAMPLE_URL}\n  fmtc serve\n\n` +
        'Exit codes: 0 done, 1 failed, 2 wrong usage or input, 130 interrupted.',
    );
  for (const declare of COMMANDS) add(program, declare(), onExit);
  return program;
}
