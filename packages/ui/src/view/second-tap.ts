/** Milliseconds and pixels within which a second tap belongs to the first. */
const WITHIN_TIME = 800;
const WITHIN_DISTANCE = 24;

/** Gives a listener that drops the second tap of two, since the first may have put another button under the finger. */
export function secondTapGuard(): (event: MouseEvent) => void {
  let last: { event: MouseEvent; button: Element } | undefined;
  return (event) => {
    const button = (event.target as Element).closest('button');
    // A click by keyboard has a count of 0.
    if (!button || event.detail === 0) return;
    const isStray =
      last !== undefined &&
      last.button !== button &&
      event.timeStamp - last.event.timeStamp < WITHIN_TIME &&
      Math.hypot(event.clientX - last.event.clientX, event.clientY - last.event.clientY) < WITHIN_DISTANCE;
    if (isStray || event.detail > 1) {
      event.preventDefault();
      event.stopPropagation();
    } else {
      last = { event, button };
    }
  };
}
