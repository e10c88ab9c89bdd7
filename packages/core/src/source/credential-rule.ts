// The one rule for what is a credential, in a template, a signed URL, a catalog's address or a hook's additions.
// Ids leave credentials out. So a change here changes ids, and needs a migration like that in `migrate`.

/** The placeholder that stands for `user:password` in a stored template. */
export const USER_INFO = 'userinfo';

/** Stands in a stored document for a credential that only its value has given away. */
export const REMOVED_VALUE = 'fmtc-credential';

/** These are credentials whatever their values. They are matched in lower case, with no `-`, `_` or `.`. */
const SECRET_NAMES = [
  /^(key|sig|auth|authorization|cookie|tk|session(id)?|userinfo|app(id|code)|hdn(ts|ea))$/,
  /(token|secret|passw(or)?d|pwd|signature|hmac|credentials?|jwt)$/,
  /(api|access|auth|app|secret|session|licen[cs]e|subscription|client|private|public|user|service|developer)key/,
];
/** The fields of S3's, Google's and bunny.net's signed URLs. */
const SECRET_PREFIX = /^(x-(amz|goog)-|token_)/i;
/** The other fields of a signed URL, which change with its signature. */
const SECRET_BESIDE: [RegExp, RegExp][] = [
  [/[?&]signature=/i, /^(policy|key-pair-id|keyname|googleaccessid)$/i],
  [/[?&](signature|sig|token|md5|hmac)=/i, /^expires$/i],
  [/[?&]sig=/i, /^(s[eprstvi]|spr|sip|srt|sk(oid|tid|[tesv]))$/i],
];
/** A name with one of these words is a credential if its value could be one, as in `api=c01h3e17kjsw5evq8ndjxbda80e`. */
const SUSPECT_WORD =
  / (a?k|key|api|auth|authid|sign?|pass|token|secret|session|sid|cred|ticket|licen[cs]e|subscription|client ?id|connect ?id|md5|verify) /;
/** Unless it has one of these too, as in `layer_key` and `api-version`. */
const INNOCENT_WORD = / (layer|style|map|tile|quad|cache|colou?r|sort|version|name|type) /;
/** A JSON Web Token, as Mapbox's are too, a key of Google's or of Esri's, and Akamai's signature. */
const SECRET_VALUE = /^(\w\w\.)?eyJ[\w-]{8,}\.[\w-]{8}|^AIza[\w-]{35}$|^AAP[KT][\w.-]{30}|~hmac=/;
const EXPIRY = { name: /^(exp(ires?|iry|iration)?|validuntil)$/, value: /^\d{10}(\d{3})?$|^\d{4}-\d\d-\d\dT/ };

export function decodeText(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Whether some text has a part that no person would make up, as a key has, and a hash or a UUID too. */
export function looksRandom(text: string): boolean {
  if (/[\da-f]{8}(-[\da-f]{4}){3}-/i.test(text)) return true;
  // Names of builds have times such as 20270104T0010Z in them.
  const parts = text.replace(/(\d)T(?=\d\d)|(\d)Z\b/g, '$1$2-').match(/[\w+/-]{16,}/g) ?? [];
  return parts.some((part) => {
    const runs = part.split(/[^a-z\d]/i).filter((run) => /\d/.test(run) && /[a-z]/i.test(run));
    if (runs.some((run) => run.length >= 20 || /^[\da-f]{16,}$/i.test(run))) return true;
    // Words seldom turn from letters to digits, or to a capital that starts no word.
    return (
      (part.match(/\d(?=[a-zA-Z])|[a-zA-Z](?=\d)|[a-z](?=[A-Z](?![a-z]{2}))|[A-Z](?=[A-Z][a-z])/g)?.length ?? 0) >= 4
    );
  });
}

export function isSuspectName(name: string): boolean {
  const words = ` ${name.replace(/([a-z])([A-Z])/g, '$1 $2').replace(/[^a-z\d]+/gi, ' ')} `.toLowerCase();
  return SUSPECT_WORD.test(words) && !INNOCENT_WORD.test(words);
}

function isCredential(name: string, value: string): boolean {
  const stem = name.toLowerCase().replace(/[-_.]/g, '');
  if (SECRET_PREFIX.test(name) || SECRET_NAMES.some((pattern) => pattern.test(stem))) return true;
  if (value === REMOVED_VALUE || SECRET_VALUE.test(value)) return true;
  if (EXPIRY.name.test(stem)) return EXPIRY.value.test(value);
  return isSuspectName(name) && (looksRandom(value) || /^(?=.*\d)(?=.*[a-z])[\w.~+/=-]{12,}$/i.test(value));
}

/** With no value, it says whether the name alone makes a credential. */
export type SecretTest = (name: string, value?: string) => boolean;

/** Tells the parameters that are credentials in a URL. In `secretParams`, `!name` says that one is not. */
export function secretTest(url: string, secretParams: readonly string[] = []): SecretTest {
  const companions = SECRET_BESIDE.filter(([sign]) => sign.test(url)).map(([, names]) => names);
  const declared = secretParams.map((name) => name.toLowerCase());
  return (name, value = '') => {
    if (name === USER_INFO || declared.includes(name.toLowerCase())) return true;
    if (declared.includes(`!${name.toLowerCase()}`)) return false;
    return companions.some((names) => names.test(name)) || isCredential(name, decodeText(value));
  };
}

/** A record has no values, so it must list those of its credentials that their names do not give away. */
export function withSecretNames(
  secretParams: readonly string[] | undefined,
  url: string,
  names: readonly string[],
): readonly string[] | undefined {
  const isSecret = secretTest(url, secretParams);
  const added = names.filter((name) => !isSecret(name));
  return added.length > 0 ? [...(secretParams ?? []), ...new Set(added)] : secretParams;
}
