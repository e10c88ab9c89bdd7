import { expect } from 'vitest';
import { repository, start } from './programs.ts';

export const FMTC = `${repository}node_modules/.bin/fmtc`;

/** The built command, on one root. */
export function cli(root: string, env: Record<string, string> = {}) {
  const launch = (...args: string[]) => start(FMTC, [...args, '--root', root], { env: { ...process.env, ...env } });
  const run = (...args: string[]) => launch(...args).exited;
  return {
    launch,
    run,
    /** The JSON result of a command that must succeed. */
    async json(...args: string[]) {
      const { code, stdout, stderr } = await run(...args, '--json');
      expect(code, stderr).toBe(0);
      return JSON.parse(stdout);
    },
    async serve(...args: string[]) {
      const running = launch('serve', '--port', '0', '--json', ...args);
      await expect.poll(() => running.output.stdout + running.output.stderr).toMatch(/\n/);
      expect(running.output.stderr).toBe('');
      return { ...running, url: JSON.parse(running.output.stdout).url as string };
    },
  };
}
