import { FmtcError } from '@fmtc/core';

export function damagedFile(name: string, what: string, cause?: unknown): FmtcError {
  return new FmtcError('FILE_DAMAGED', `${name} is damaged: ${what}. Copy or download it again.`, { cause });
}
