import { FmtcError } from '@fmtc/core';

export function refuse(message: string, cause?: unknown): never {
  throw new FmtcError('INVALID_REGION', message, { cause });
}
