function describe(value: unknown): string {
  return (
    JSON.stringify(value, (_name, each: unknown) => {
      if (each instanceof Uint8Array) return `${each.length} bytes: ${each.length > 64 ? checksum(each) : each.join()}`;
      if (each === null || typeof each !== 'object' || Array.isArray(each)) return each;
      return Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1)));
    }) ?? 'undefined'
  );
}

function checksum(bytes: Uint8Array): number {
  return bytes.reduce((sum, byte) => (Math.imul(sum, 31) + byte) | 0, 0);
}

/** Deep equality, in which a field that is `undefined` equals one that is absent. */
export function assertEqual(actual: unknown, expected: unknown, what: string): void {
  const mark = (value: unknown): unknown =>
    Array.isArray(value) ? value.map((each) => (each === undefined ? '(undefined)' : each)) : value;
  const got = describe(mark(actual));
  const wanted = describe(mark(expected));
  if (got !== wanted)
    throw new Error(`${what}:\n  expected ${wanted.slice(0, 2000)}\n  but got  ${got.slice(0, 2000)}`);
}

export async function assertRejects(promise: Promise<unknown>, code: string, what: string): Promise<void> {
  const outcome = await promise.then(
    () => 'no error',
    (error) => error?.code ?? String(error),
  );
  assertEqual(outcome, code, what);
}

/** Waits for something that happens by itself, such as a notice from another connection. */
export async function assertSoon(test: () => boolean | Promise<boolean>, what: string): Promise<void> {
  for (let tries = 0; !(await test()); tries++) {
    if (tries === 1000) throw new Error(`${what}: it did not happen`);
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
}
