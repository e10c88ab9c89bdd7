import type * as core from 'zod/v4/core';
import * as z from '#zod';
import type { FmtcErrorCode } from './errors.ts';
import { FmtcError } from './errors.ts';

export type Schema<T = unknown> = core.$ZodType<T>;

/** The type of what passes a schema. */
export type Checked<S extends Schema> = core.output<S>;

/** A schema for each field of `T`. The compiler refuses a field that only one side has, or that they type differently. */
export type Fields<T> = { [Name in keyof Required<T>]: Schema<T[Name]> };

/** A schema from a predicate. `expected` completes the sentence "… must be". */
/* @__NO_SIDE_EFFECTS__ */
export function rule<T>(test: (value: unknown) => boolean, expected: string): Schema<T> {
  const error = (): string => `must be ${expected}`;
  return new z.$ZodCustom({ type: 'custom', check: 'custom', fn: test, error }) as Schema<T>;
}

/* @__NO_SIDE_EFFECTS__ */
export function integer(min: number, max: number = Number.MAX_SAFE_INTEGER): Schema<number> {
  return rule(
    (value) => typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max,
    max === Number.MAX_SAFE_INTEGER ? `a whole number from ${min}` : `a whole number from ${min} to ${max}`,
  );
}

/* @__NO_SIDE_EFFECTS__ */
export function oneOf<const T extends string>(...values: T[]): Schema<T> {
  return rule((value) => values.includes(value as T), `one of ${values.join(', ')}`);
}

// zod's own numbers refuse Infinity, which these take for "no limit".
export const positive: Schema<number> = rule((value) => typeof value === 'number' && value > 0, 'a number above 0');
export const duration: Schema<number> = rule(
  (value) => typeof value === 'number' && value >= 0,
  'a number of milliseconds from 0',
);
export const flag: Schema<boolean> = rule((value) => typeof value === 'boolean', 'true or false');
export const text: Schema<string> = rule((value) => typeof value === 'string', 'a string');

/* @__NO_SIDE_EFFECTS__ */
export function callback<T extends ((...args: never[]) => unknown) | undefined>(): Schema<T> {
  return rule((value) => typeof value === 'function', 'a function');
}

/** For an object whose insides are checked where it is used. */
/* @__NO_SIDE_EFFECTS__ */
export function anObject<T extends object | undefined>(): Schema<T> {
  return rule((value) => typeof value === 'object' && value !== null, 'an object');
}

/* @__NO_SIDE_EFFECTS__ */
export function listOf<T>(item: Schema<T>): Schema<T[]> {
  return new z.$ZodArray({ type: 'array', element: item, error: () => 'must be a list' }) as Schema<T[]>;
}

/* @__NO_SIDE_EFFECTS__ */
export function recordOf<T>(value: Schema<T>): Schema<Record<string, T>> {
  const error = (): string => 'must be an object';
  return new z.$ZodObject({ type: 'object', shape: {}, catchall: value, error }) as Schema<Record<string, T>>;
}

function shapeOf<T>(fields: Fields<T>, isRequired: (name: string) => boolean): Record<string, Schema> {
  const entries: [string, Schema][] = Object.entries(fields);
  return Object.fromEntries(
    entries.map(([name, field]) => [
      name,
      isRequired(name) ? field : new z.$ZodOptional({ type: 'optional', innerType: field }),
    ]),
  );
}

/** An options object. A misspelt option is refused, since ignoring it would silently change what is stored. */
/* @__NO_SIDE_EFFECTS__ */
export function optionsOf<T>(fields: Fields<T>, required: readonly (keyof T)[] | 'all' = []): Schema<T> {
  const isRequired = (name: string): boolean => required === 'all' || required.some((each) => each === name);
  const shape = shapeOf(fields, isRequired);
  const error = (issue: core.$ZodRawIssue): string =>
    issue.code === 'unrecognized_keys'
      ? `has no option "${issue.keys[0]}"; the options are ${Object.keys(shape).join(', ')}`
      : 'must be an object';
  return new z.$ZodObject({
    type: 'object',
    shape,
    catchall: new z.$ZodNever({ type: 'never' }),
    error,
  }) as Schema as Schema<T>;
}

/** An object of a stored format. Fields that a later release may add are let through. */
/* @__NO_SIDE_EFFECTS__ */
export function withFields<T>(fields: Fields<T>, optional: readonly (keyof T)[] = []): Schema<T> {
  const shape = shapeOf(fields, (name) => !optional.some((each) => each === name));
  return new z.$ZodObject({ type: 'object', shape, error: () => 'must be an object' }) as Schema as Schema<T>;
}

/** Throws the first fault, by its path. Only numbers are quoted back: a string may be a credential. */
export function check<T>(
  schema: Schema<T>,
  value: unknown,
  subject: string,
  code: FmtcErrorCode = 'INVALID_ARGUMENT',
): asserts value is T {
  const issue = z.safeParse(schema, value).error?.issues[0];
  if (!issue) return;
  const input = issue.path.reduce((outer: unknown, name) => Object(outer)[name], value);
  const where = issue.path.length > 0 ? `${subject}: ${issue.path.join('.')}` : subject;
  throw new FmtcError(code, `${where} ${issue.message}${typeof input === 'number' ? `, not ${input}` : ''}.`);
}

/** `defaults`, overridden by those of its keys that `options` defines. */
export function withDefaults<T extends object>(defaults: T, options: Partial<T>): T {
  const result = { ...defaults };
  for (const name of Object.keys(defaults) as (keyof T)[]) result[name] = options[name] ?? defaults[name];
  return result;
}
