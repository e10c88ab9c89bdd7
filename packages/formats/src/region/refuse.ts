import { FmtcError } from '@fmtc/core';
import { MAX_POSITIONS } from '@fmtc/core/internal';

export function refuse(message: string, cause?: unknown): never {
  throw new FmtcError('INVALID_REGION', message, { cause });
}

/** Counts what a reader is about to keep, and refuses before there is too much of it. */
export class Budget {
  #positions = 0;

  spend(positions: number): void {
    this.#positions += positions;
    if (this.#positions > MAX_POSITIONS)
      refuse(`A region may have ${MAX_POSITIONS} positions at most. Simplify it, or download it in parts.`);
  }
}

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export function toNumber(text: string | undefined, what: string): number {
  const plain = text?.trim().replace('\u2212', '-') ?? '';
  if (NUMBER.test(plain)) return Number(plain);
  const hint = /^-?\d+,\d+$/.test(plain) ? ' Use a decimal point, not a comma.' : '';
  return refuse(
    `${what} is ${text === undefined ? 'missing' : `"${text.slice(0, 40)}", which is not a number`}.${hint}`,
  );
}

/** As a watch writes a number while it has no fix. */
export const isBlank = (value: unknown): boolean => value === null || /^\s*(nan|null)?\s*$/i.test(String(value));
