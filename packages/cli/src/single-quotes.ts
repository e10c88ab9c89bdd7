import { UsageError } from './exit-code.ts';

// The Windows prompt takes single quotes for text: it passes them on, and splits a value at the spaces between them.

/** Flags whose values may be any text. Where a shell takes quotes off, those that are left are meant. */
const FREE_TEXT = /^--(name|store|as|attribution)$/;
/** `'value`, `--flag='value`, or `key='value`. */
const OPENING = /^((?:--[\w-]+=)?(?:[^=\s']+=)??)'(.*)$/s;
const CREDENTIAL = /^--(param|header)$/;

/** The arguments as a shell that knows single quotes would have passed them. */
export function withoutSingleQuotes(args: readonly string[], platform: string): string[] {
  const clean: string[] = [];
  for (let at = 0; at < args.length; at++) {
    const arg = args[at] ?? '';
    const before = args[at - 1] ?? '';
    const flag = /^--[\w-]+(?==)/.exec(arg)?.[0] ?? (/^--[\w-]+$/.test(before) ? before : '');
    const [, prefix, opened] = OPENING.exec(arg) ?? [];
    const isAfterKey = /^(--[\w-]+=)?[^-][^=]*=$/.test(prefix ?? '');
    const isText = flag === '' || FREE_TEXT.test(flag);
    if (opened === undefined || (isAfterKey && !CREDENTIAL.test(flag)) || (isText && platform !== 'win32')) {
      clean.push(arg);
      continue;
    }
    const pieces = [opened, ...args.slice(at + 1)];
    const last = pieces.findIndex((piece, i) => piece.endsWith("'") || (i > 0 && piece.startsWith('--')));
    const isClosed = last === 0 || (last > 0 && !pieces[last]?.startsWith('--'));
    // As in 's-Hertogenbosch, or a key that begins so.
    if (!isClosed && (isText || isAfterKey)) {
      clean.push(arg);
      continue;
    }
    if (!isClosed)
      throw new UsageError(
        `The value of ${flag} begins with a single quote that is not closed. At the Windows prompt, use double quotes.`,
      );
    clean.push(
      prefix +
        pieces
          .slice(0, last + 1)
          .join(' ')
          .slice(0, -1),
    );
    at += last;
  }
  return clean;
}
