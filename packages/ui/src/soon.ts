/** Gives a function that has `act` run after `ms`, unless that is planned already. */
export function soon(act: () => unknown, ms: number): () => void {
  let isPlanned = false;
  return () => {
    if (isPlanned) return;
    isPlanned = true;
    setTimeout(() => {
      isPlanned = false;
      act();
    }, ms);
  };
}
