import { EXIT } from '../../exit-code.ts';
import type { RootFlags } from '../../flags/root.ts';
import { MOST_LISTED, plural, print } from '../../output.ts';
import { withProgress } from '../../progress-line.ts';
import { withRoot } from '../../with-root.ts';

export function verify(flags: RootFlags & { repair?: boolean }): Promise<number> {
  return withRoot(flags, {}, async (root) => {
    const result = await withProgress((options) => root.verify({ ...options, repair: flags.repair }));
    const { checked, problems } = result;
    const lines = problems
      .slice(0, MOST_LISTED)
      .map(({ store, key, message }) => `${[store, key, message].filter(Boolean).join(': ')}\n`);
    const advice = flags.repair
      ? ' Repaired; fill any gaps with: fmtc download --skip-existing …'
      : ' Mend them with: fmtc verify --repair';
    print(
      flags,
      result,
      `${lines.join('')}Checked ${plural(checked, 'entry')}: ${plural(problems.length, 'problem')}.${problems.length > 0 ? advice : ''}`,
    );
    return problems.length > 0 && !flags.repair ? EXIT.failed : EXIT.done;
  });
}
