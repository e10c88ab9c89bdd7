import { type Budget, refuse, toNumber } from './refuse.ts';

// KML wants commas within a position and spaces between two. Programs also write it with commas throughout, with
// semicolons, or the other way round.

const COMMA = 0;
const COMMA_AND_SPACE = 1;
const SPACE = 2;
const SEMICOLON = 3;
/** Longitude, latitude, height, and the time or measure that some programs add. */
const LONGEST = 4;

interface Numbers {
  values: number[];
  /** What follows each value but the last. */
  separators: number[];
  hasPoint: boolean;
}

function separatorOf(text: string): number {
  if (/[;|]/.test(text)) return SEMICOLON;
  if (!text.includes(',')) return SPACE;
  return text.length === 1 ? COMMA : COMMA_AND_SPACE;
}

function numbersIn(text: string, budget: Budget): Numbers {
  const found: Numbers = { values: [], separators: [], hasPoint: text.includes('.') };
  for (const [, word = '', after = ''] of text.matchAll(/([^\s,;|]+)([\s,;|]*)/g)) {
    if (found.values.push(toNumber(word, 'A KML coordinate')) % LONGEST === 0) budget.spend(1);
    found.separators.push(separatorOf(after));
  }
  found.separators.pop();
  return found;
}

/** How many values each position has, if a position ends at each separator of which `endsOne` holds. */
function lengthsBy({ separators }: Numbers, endsOne: (separator: number) => boolean): number[] {
  const lengths = [1];
  for (const separator of separators) lengths.push(endsOne(separator) ? 1 : (lengths.pop() ?? 0) + 1);
  return lengths;
}

/** The sum of the legs if each position has so many values. A wrong count mixes the axes up, and makes it long. */
function lengthOfPath(values: readonly number[], count: number): number {
  let sum = values.length % count === 0 ? 0 : Infinity;
  for (let i = count; i < values.length; i += count)
    sum += Math.hypot((values[i] ?? 0) - (values[i - count] ?? 0), (values[i + 1] ?? 0) - (values[i + 1 - count] ?? 0));
  return sum;
}

function lengthsOf(numbers: Numbers, isPoint: boolean): number[] | undefined {
  const { values, separators, hasPoint } = numbers;
  // Without a decimal point, four numbers are two with decimal commas.
  const fit = (lengths: number[]): boolean => lengths.every((each) => each >= 2 && each <= (hasPoint ? LONGEST : 3));
  const standard = lengthsBy(numbers, (separator) => separator >= SPACE);
  if (fit(standard) && (isPoint || standard.length > 1 || values.length < LONGEST)) return standard;
  // A gx:coord has spaces within its one position.
  if (isPoint && separators.every((each) => each === SPACE) && fit([values.length])) return [values.length];
  if (!hasPoint) return undefined;
  const byOthers = lengthsBy(numbers, (separator) => separator !== separators[0]);
  if (byOthers.length > 1 && fit(byOthers)) return byOthers;
  const counts = [2, 3, LONGEST].filter((count) => values.length > count || isPoint);
  const [count] = counts.sort((a, b) => lengthOfPath(values, a) - lengthOfPath(values, b));
  return count && values.length % count === 0 ? Array(values.length / count).fill(count) : undefined;
}

/** The positions in the text of a `<coordinates>`. */
export function kmlCoordinates(text: string, isPoint: boolean, budget: Budget): number[][] {
  const numbers = numbersIn(text, budget);
  if (numbers.values.length === 0) return [];
  const lengths = lengthsOf(numbers, isPoint);
  if (!lengths)
    refuse(
      `The KML position "${text.trim().slice(0, 60)}" is not longitude,latitude[,height]. Numbers need a decimal point, not a comma.`,
    );
  budget.spend(lengths.length - Math.floor(numbers.values.length / LONGEST));
  let next = 0;
  return lengths.map((length) => {
    next += length;
    return numbers.values.slice(next - length, next - length + 2);
  });
}
