import type * as z from 'zod/v4/core';
import { $ZodArray, $ZodCustom, $ZodNever, $ZodObject, $ZodOptional } from '#zod';
import type { FmtcErrorCode } from './errors.ts';
import { FmtcError } from './errors.ts';

// zod's core classes, without the methods of its two front ends, which would add to every bundle.

export type Schema<T = unknown> = z.$ZodType<T>;

/** A schema from a predicate. `expected` completes the sentence "… must be". */
/* @__NO_SIDE_EFFECTS__ */
export function rule<T>(test: (value: unknown) => boolean, expected: string): Schema<T> {
  return new $ZodCustom({
    type: 'custom',
    check: 'custom',
    fn: test,
    abort: true,
    error: () => `must be ${expected}`,
  }) as Schema<T>;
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
  return rule((value) => values.some((allowed) => allowed === value), `one of ${values.join(', ')}`);
}

export const positive: Schema<number> = rule((value) => typeof value === 'number' && value > 0, 'a number above 0');
export const duration: Schema<number> = rule(
  (value) => typeof value === 'number' && value >= 0,
  'a number of milliseconds from 0',
);
export const flag: Schema<boolean> = rule((value) => typeof value === 'boolean', 'true or false');
export const text: Schema<string> = rule((value) => typeof value === 'string', 'a string');
export const callback: Schema = rule((value) => typeof value === 'function', 'a function');
export const anObject: Schema = rule((value) => typeof value === 'object' && value !== null, 'an object');

/* @__NO_SIDE_EFFECTS__ */
export function listOf<T>(item: Schema<T>): Schema<T[]> {
  return new $ZodArray({ type: 'array', element: item, error: () => 'must be a list' }) as Schema<T[]>;
}

/* @__NO_SIDE_EFFECTS__ */
export function recordOf<T>(value: Schema<T>): Schema<Record<string, T>> {
  return new $ZodObject({ type: 'object', shape: {}, catchall: value, error: () => 'must be an object' }) as Schema<
    Record<string, T>
  >;
}

/** An options object. A misspelt option is refused, since ignoring it would silently change what is stored. */
/* @__NO_SIDE_EFFECTS__ */
export function optionsOf(required: Record<string, Schema>, optional: Record<string, Schema> = {}): Schema {
  const shape = { ...required };
  for (const [name, schema] of Object.entries(optional))
    shape[name] = new $ZodOptional({ type: 'optional', innerType: schema });
  return new $ZodObject({
    type: 'object',
    shape,
    catchall: new $ZodNever({ type: 'never' }),
    error: (issue: z.$ZodRawIssue) =>
      issue.code === 'unrecognized_keys'
        ? `has no option "${issue.keys[0]}"; the options are ${Object.keys(shape).join(', ')}`
        : 'must be an object',
  });
}

/** Throws the first fault, by its path. Only numbers are quoted back: a string may be a credential. */
export function check(schema: Schema, value: unknown, subject: string, code: FmtcErrorCode = 'INVALID_ARGUMENT'): void {
  // No rule is asynchronous.
  const [issue] = (schema['~standard'].validate(value) as { issues?: z.$ZodIssue[] }).issues ?? [];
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
