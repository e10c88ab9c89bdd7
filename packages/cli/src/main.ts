import { CommanderError } from 'commander';
import { EXIT, exitCodeFor } from './exit-code.ts';
import { complain } from './output.ts';
import { buildProgram } from './program.ts';
import { withoutSingleQuotes } from './single-quotes.ts';

/** Runs the command line, and resolves to its exit code. */
export async function main(args: readonly string[]): Promise<number> {
  // As in `fmtc count --list | head`.
  process.stdout.on('error', (error: NodeJS.ErrnoException) =>
    process.exit(error.code === 'EPIPE' ? EXIT.done : EXIT.failed),
  );
  process.stderr.on('error', () => {});
  let code: number = EXIT.done;
  try {
    await buildProgram((result) => {
      code = result;
    }).parseAsync(withoutSingleQuotes(args, process.platform), { from: 'user' });
    return code;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.usage;
    complain(error);
    return exitCodeFor(error);
  }
}
