import type { FmtcError, RequestTransformer } from '@fmtc/core';

/** True of a request that is no GET, and of an answer that is too large or of no known kind. */
export function cannotBeCached(error: unknown): boolean {
  const { code } = (error ?? {}) as Partial<FmtcError>;
  return code === 'INVALID_SOURCE' || code === 'INVALID_DATA';
}

/** The request as MapLibre would have made it. */
export async function passThrough(
  url: string,
  type: string,
  transformRequest: RequestTransformer | undefined,
  signal: AbortSignal,
): Promise<Pick<Response, 'headers'> & { data: Uint8Array<ArrayBuffer> }> {
  const { url: address = url, ...init } = (await transformRequest?.(url, type)) ?? {};
  const response = await fetch(address, { ...(init as RequestInit), signal });
  const { ok, status, headers } = response;
  if (!ok) throw Object.assign(new Error(`The server answered ${status} for a ${type} request.`), { status });
  return { data: new Uint8Array(await response.arrayBuffer()), headers };
}
