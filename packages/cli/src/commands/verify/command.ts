import type { CommandSpec } from '../../command-spec.ts';
import { flag } from '../../flags/flag.ts';

export const verifyCommand = (): CommandSpec => ({
  usage: 'verify',
  summary: 'Check stored bytes, counters and orphans; exits with 1 if there are problems',
  flags: [flag('--repair', 'mend the books, and drop bad entries')],
  load: async () => (await import('./run.ts')).verify,
});
