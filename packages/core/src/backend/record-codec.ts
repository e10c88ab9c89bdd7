import { FmtcError } from '../base/errors.ts';
import { newerFormat } from './entry.ts';

/** A value as it is stored, with the version of its kind that wrote it. */
export interface Versioned {
  version: number;
  value: unknown;
}

/** Reads and writes one kind of record. */
export interface RecordCodec<T> {
  /** The version that it writes, and the newest that it reads. */
  readonly newest: number;
  encode(value: T): Versioned;
  decode(stored: Versioned, key: string): T;
}

/** One record of a store. */
export interface RecordAddress<T> {
  readonly key: string;
  readonly codec: RecordCodec<T>;
}

/** The records of a store that are of one kind, each under an id. */
export interface RecordFamily<T> {
  readonly prefix: string;
  readonly codec: RecordCodec<T>;
  at(id: string): RecordAddress<T>;
}

/** For a kind whose value is stored as it is. */
export function plainCodec<T>(newest = 1): RecordCodec<T> {
  return { newest, encode: (value) => ({ version: newest, value }), decode: ({ value }) => value as T };
}

export function recordFamily<T>(prefix: string, codec: RecordCodec<T>): RecordFamily<T> {
  return { prefix, codec, at: (id) => ({ key: prefix + encodeURIComponent(id), codec }) };
}

export function encodeRecord<T>({ codec }: RecordAddress<T>, value: T): string {
  const stored = codec.encode(value);
  return JSON.stringify({ version: stored.version, value: stored.value });
}

export function decodeVersioned<T>({ key, codec }: RecordAddress<T>, stored: Versioned): T {
  if (stored.version > codec.newest) throw newerFormat(`The record "${key}"`, stored.version, codec.newest);
  return codec.decode(stored, key);
}

export function decodeRecord<T>(address: RecordAddress<T>, text: string): T {
  try {
    const stored: Versioned = JSON.parse(text);
    if (!Number.isInteger(stored.version) || stored.value === undefined)
      throw new Error('it has no version or no value');
    return decodeVersioned(address, stored);
  } catch (cause) {
    if (cause instanceof FmtcError) throw cause;
    throw new FmtcError('STORAGE_DAMAGED', `The record "${address.key}" is damaged. Run verify with repair.`, {
      cause,
    });
  }
}

/** The error for a record, or a job, of a kind that a later release has added. */
export function unknownKind(key: string, kind: string): FmtcError {
  return new FmtcError(
    'NEWER_FORMAT',
    `The record "${key}" is of the kind ${JSON.stringify(kind)}, which this program does not know. Upgrade the @fmtc packages, or for an install call enableInstalls.`,
  );
}
