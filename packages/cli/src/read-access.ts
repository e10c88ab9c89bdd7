import type { Credentials, SourceAccess } from '@fmtc/core';
import { UsageError } from './exit-code.ts';
import type { CredentialFlags, SourceFlags } from './flags/source.ts';

// The flags that say how a server is to be asked, whatever kind of source it is.

export function pairs(
  texts: readonly string[] | undefined,
  separator: string,
  complaint: string,
): Record<string, string> {
  return Object.fromEntries(
    (texts ?? []).map((text) => {
      const at = text.indexOf(separator);
      if (at < 1) throw new UsageError(complaint);
      return [text.slice(0, at).trim(), text.slice(at + 1)];
    }),
  );
}

/** `NAME@HOST` says whose it is. A host's port is followed by the colon that ends a header's name. */
const SCOPED = { params: /^([^=@]+)@([^=]+)=(.*)$/s, headers: /^([^:@]+)@([^:]+(?::\d+(?=:))?):(.*)$/s };

/** For stored sources: the plain credentials, and those that name a host or a source. */
export function readAccess(
  flags: CredentialFlags,
): Required<Credentials> & Required<Pick<SourceAccess, 'credentialsFor'>> {
  const scopes = new Map<string, Required<Credentials>>();
  const plain = (kind: keyof Credentials, texts: readonly string[] = []): string[] =>
    texts.filter((text) => {
      const [, name, scope, value = ''] = SCOPED[kind].exec(text) ?? [];
      if (name === undefined || scope === undefined) return true;
      const held = scopes.get(scope.trim()) ?? { params: {}, headers: {} };
      scopes.set(scope.trim(), { ...held, [kind]: { ...held[kind], [name.trim()]: value } });
      return false;
    });
  const rest = readCredentials({ header: plain('headers', flags.header), param: plain('params', flags.param) });
  return { ...rest, credentialsFor: Object.fromEntries(scopes) };
}

export function readCredentials(flags: CredentialFlags): Required<Credentials> {
  return {
    headers: pairs(flags.header, ':', "--header takes 'Name: value'."),
    params: pairs(flags.param, '=', '--param takes NAME=VALUE.'),
  };
}

export function missingStatusesOf({ missingStatus }: SourceFlags): number[] | undefined {
  return missingStatus && [204, 404, 410, ...missingStatus];
}
