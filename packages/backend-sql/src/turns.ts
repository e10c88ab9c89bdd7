/** Runs tasks one after another. */
export type Turns = <T>(task: () => Promise<T>) => Promise<T>;

export function turns(): Turns {
  let last: Promise<unknown> = Promise.resolve();
  return (task) => {
    const result = last.then(task);
    last = result.catch(() => {});
    return result;
  };
}

const BY_FILE = new Map<string, Turns>();

/** Expo and Capacitor give all who open a file the same connection, on which a transaction is everyone's. */
export function turnsAt(file: string): Turns {
  const own = BY_FILE.get(file) ?? turns();
  BY_FILE.set(file, own);
  return own;
}
