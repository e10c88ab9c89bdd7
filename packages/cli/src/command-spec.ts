import type { Option } from 'commander';

/** Takes the flags, then the arguments, and resolves to the exit code if that is not 0. */
export type Action = (flags: never, ...args: never[]) => Promise<number | undefined> | Promise<void>;

/** What a command declares of itself. */
export interface CommandSpec {
  usage: string;
  summary: string;
  flags?: Option[];
  examples?: string[];
  /** Each command's code is loaded when it runs, which keeps `--help` quick. */
  load?: () => Promise<Action>;
  commands?: CommandSpec[];
}
