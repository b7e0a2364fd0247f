import { isDeepStrictEqual } from 'node:util';
import { show } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import { type Column, computedColumn } from './column.js';
import { decode, decodeItem, type Stored } from './decode.js';
import { parseArray, writeArray } from './arrays.js';
import { isKeptWhole } from './instants.js';
import { formatTimestamp } from './time.js';
import { integerRange, TYPES, wholeDigits } from './types.js';

const UNKNOWN = computedColumn('', 'other');

/** What a column takes, for an error. */
export function expectation(column: Column = UNKNOWN): string {
  const { type, storedType, nativeType, item, labels } = column;
  const { expected } = TYPES[type];
  if (item) return `a list, each item ${expectation(item)}`;
  if (type !== storedType && storedType !== 'string') return `${expected} that a column of type ${nativeType} can hold`;
  return labels ? `one of ${labels.map(show).join(', ')}` : expected;
}

/** Why `toStored` refused a value, as a field error. */
export function refusal(value: unknown, column: Column): string {
  const { type, storage, nativeType } = column;
  if (column.labels || tryEncode(value, column, true) === undefined) return `Expected ${expectation(column)}.`;
  const limits: Partial<Record<string, string>> = {
    integer: `from ${integerRange(storage).join(' to ')}`,
    decimal: `with at most ${wholeDigits(column)} digits before the point`,
    string: storage.members
      ? `that lists only ${storage.members.map(show).join(', ')}`
      : 'without characters that the column cannot hold',
    time: 'within one day',
  };
  return `Expected ${TYPES[type].expected} ${limits[type] ?? `that a column of type ${nativeType} can hold`}.`;
}

/** Whether a value is not of its column's type, and is one that the column holds all the same. */
export function isStray(value: unknown, { storage }: Column): boolean {
  return (typeof value === 'string' && storage.special?.test(value)) || storage.strays?.has(value) || false;
}

function encodeArray(value: unknown, item: Column): Stored {
  const items = typeof value === 'string' ? parseArray(value, (text) => decodeItem(text, item)) : value;
  const write = (one: unknown): Stored => {
    const stored = toStored(one, item);
    return stored === undefined && typeof one === 'string'
      ? toStored(TYPES[item.type].fromText?.(one, item), item)
      : stored;
  };
  return Array.isArray(items) ? writeArray(items, write, item.type !== 'json') : undefined;
}

/** Where a table has overridden a column's type, the database still wants its own. */
function toStoredType(stored: Stored, value: unknown, column: Column): Stored {
  const { type, storedType, storage } = column;
  const own = TYPES[storedType];
  if (storedType === 'other' || storedType === 'json' || (storage.isNumeric && storedType === 'integer')) return stored;
  if (storedType === 'binary' && typeof stored === 'string')
    return type === 'uuid' ? Buffer.from(stored.replaceAll('-', ''), 'hex') : Buffer.from(stored);
  const given = typeof stored === 'boolean' ? Number(stored) : stored;
  const spelt = typeof given === 'string' ? (own.fromText?.(given, column) ?? given) : given;
  return own.encode(spelt, column) ?? (value instanceof Date ? own.encode(value, column) : undefined);
}

function convert(value: unknown, column: Column, previous?: Stored): Stored {
  if (column.item) return encodeArray(value, column.item);
  const stored = TYPES[column.type].encode(value, column, previous);
  return stored === undefined || column.type === column.storedType ? stored : toStoredType(stored, value, column);
}

/**
 * The value as a condition or a key binds it, or undefined if it is not of the column's type.
 * Unless `isStrict`, it may be spelt as input is.
 */
export function tryEncode(value: unknown, column: Column = UNKNOWN, isStrict = false): Stored {
  if (value === null || value === undefined) return value;
  const stored = convert(value, column);
  if (stored !== undefined || isStray(value, column)) return stored ?? value;
  if (isStrict) return undefined;
  // Such a column is read as it is stored, where that is neither 0 nor 1.
  if (column.storage.flags === 'zeroOrOne' && Number.isSafeInteger(value)) return value;
  const spelt = typeof value === 'string' ? TYPES[column.type].fromText?.(value.trim(), column) : undefined;
  return spelt === undefined ? undefined : convert(spelt, column);
}

export function encode(value: unknown, column: Column | undefined, path: string, name: string): Stored {
  const stored = tryEncode(value, column);
  if (stored !== undefined) return stored;
  const advice = value === undefined ? ' Leave it out, or pass null.' : '';
  throw new QueryError(`${path}: expected ${expectation(column)} for ${name}, got ${show(value)}.${advice}`);
}

/**
 * The value as a write binds it, in the column's own form and precision, or undefined if the column cannot hold it.
 *
 * @param previous What the row holds now. It is kept as it is spelt if it means the same.
 */
export function toStored(value: unknown, column: Column, previous?: Stored): Stored {
  if (value === null || value === undefined) return value;
  const { type, storedType, storage } = column;
  const stored = convert(value, column, previous);
  if (previous !== undefined && previous !== null) {
    if (value === previous && type !== 'json') return previous;
    const mayBeRespelt = stored !== undefined && type !== 'integer' && type !== 'string' && type !== 'binary';
    if (mayBeRespelt && stored === convert(decode(previous, column), column, previous)) return previous;
  }
  if (stored === undefined) return isStray(value, column) ? value : undefined;
  const fitted = storage.isNumeric && type === 'timestamp' ? TYPES.timestamp.fit!(stored as never, column) : stored;
  const { fit } = TYPES[storedType];
  return fit ? fit(fitted as never, column) : fitted;
}

/** What a field holds once `toStored` has been written for it: the very same value, unless the column changed it. */
export function settled(value: unknown, stored: Stored, column: Column): unknown {
  if (value === stored || column.type === 'json') return value;
  if (isKeptWhole(value, column)) return value;
  const held = decode(stored, column);
  if (held instanceof Date)
    return value instanceof Date && formatTimestamp(held) === formatTimestamp(value) ? value : held;
  return typeof held === 'object' && isDeepStrictEqual(held, value) ? value : held;
}

/** A stored key as another column would hold it, or undefined if no value of that column can equal it. */
export function convertKey(value: Stored, from: Column, to: Column): Stored {
  if (from.storedType === to.storedType || (from.storedType === 'uuid' && to.type === 'string')) return value;
  const decoded = decode(value, from);
  const isNumeral = from.type === 'decimal' && to.type === 'integer' && typeof decoded === 'string';
  return tryEncode(isNumeral ? decoded.replace(/\.0+$/, '') : decoded, to, true);
}
