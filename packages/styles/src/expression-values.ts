// What a MapLibre expression may come to, whatever the feature and the zoom. Only its outputs are looked at, never its
// conditions.

/** Stands for any value that the style alone does not tell. */
export const UNKNOWN: unique symbol = Symbol('unknown');

/** The value of a `format` expression: for each section of text, its fonts, or `undefined` where it has the layer's. */
export class Formatted {
  readonly fonts: unknown[];

  constructor(fonts: unknown[]) {
    this.fonts = fonts;
  }
}

/** What names stand for. */
export interface Scope {
  /** The style's `state`. */
  state: Record<string, { default?: unknown } | undefined>;
  variables: ReadonlyMap<unknown, unknown[]>;
  depth: number;
}

const MAX_DEPTH = 100;
const MAX_VALUES = 256;

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function limited(values: unknown[]): unknown[] {
  const distinct = [...new Set(values)];
  return distinct.length > MAX_VALUES ? [...distinct.slice(0, MAX_VALUES), UNKNOWN] : distinct;
}

/** `make` of each way to pick one value of each argument. */
function combined(args: unknown[], scope: Scope, make: (picked: unknown[]) => unknown): unknown[] {
  let ways: unknown[][] = [[]];
  let isPartial = false;
  for (const arg of args) {
    const values = valuesOf(arg, scope);
    const all = ways.flatMap((way) => values.flatMap((value) => (value === UNKNOWN ? [] : [[...way, value]])));
    isPartial ||= values.includes(UNKNOWN) || all.length > MAX_VALUES;
    ways = all.slice(0, MAX_VALUES);
  }
  return [...ways.map(make), ...(isPartial ? [UNKNOWN] : [])];
}

/** The members of a list or an object that a key may pick. */
function members(key: unknown, container: unknown, scope: Scope): unknown[] {
  const keys = valuesOf(key, scope);
  return valuesOf(container, scope).flatMap((value) => {
    if (typeof value !== 'object' || value === null) return value === UNKNOWN ? [UNKNOWN] : [];
    const entries = Object.entries(value);
    return entries
      .filter(([name]) => keys.some((each) => each === UNKNOWN || String(each) === name))
      .map(([, member]) => member);
  });
}

function withVariables(args: unknown[], scope: Scope): Scope {
  const variables = new Map(scope.variables);
  for (let i = 0; i < args.length - 1; i += 2) variables.set(args[i], valuesOf(args[i + 1], scope));
  return { ...scope, variables };
}

function formatted(args: unknown[], scope: Scope): Formatted {
  const fonts = args.flatMap((content, i) => {
    if (isObject(content) || (Array.isArray(content) && content[0] === 'image')) return [];
    const options = args[i + 1];
    return isObject(options) && options['text-font'] ? valuesOf(options['text-font'], scope) : [undefined];
  });
  return new Formatted(fonts);
}

function outputsOf([operator, ...args]: unknown[], scope: Scope): unknown[] {
  const anyOf = (outputs: unknown[]): unknown[] => outputs.flatMap((output) => valuesOf(output, scope));
  const everySecond = (first: number): unknown[] => args.filter((_arg, i) => i >= first && (i - first) % 2 === 0);
  const [first, second] = args;
  switch (operator) {
    case 'literal':
      return [first];
    case 'semiliteral':
      return Array.isArray(first) ? combined(first, scope, (picked) => picked) : [first];
    case 'case':
      return anyOf([...everySecond(1), args.at(-1)]);
    case 'match':
      return anyOf([...everySecond(2), args.at(-1)]);
    case 'step':
      return anyOf(everySecond(1));
    case 'coalesce':
    case 'string':
    case 'object':
      return anyOf(args);
    case 'array':
      // Its first arguments may be a type and a length.
      return anyOf(args.slice(args.length > 2 && !Array.isArray(second) ? 2 : Math.min(1, args.length - 1)));
    case 'let':
      return valuesOf(args.at(-1), withVariables(args, scope));
    case 'var':
      return scope.variables.get(first) ?? [UNKNOWN];
    case 'at':
      return members(first, second, scope);
    case 'get':
      return args.length > 1 ? members(first, second, scope) : [UNKNOWN];
    case 'global-state':
      return [scope.state[String(first)]?.default ?? null, UNKNOWN];
    case 'concat':
      return combined(args, scope, (picked) => picked.join(''));
    case 'split':
      return combined(args, scope, ([text, separator]) => String(text).split(String(separator)));
    case 'slice':
      return combined(args, scope, ([list, start, end]) =>
        (list as unknown[] | null)?.slice?.(start as number, end as number),
      );
    case 'format':
      return [formatted(args, scope)];
    default:
      return [UNKNOWN];
  }
}

export function valuesOf(expression: unknown, scope: Scope): unknown[] {
  if (!Array.isArray(expression)) return [expression];
  if (scope.depth > MAX_DEPTH) return [UNKNOWN];
  return limited(outputsOf(expression, { ...scope, depth: scope.depth + 1 }));
}
