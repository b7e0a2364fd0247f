import { isDeepStrictEqual } from 'node:util';
import { memoized } from '../sql/cache.js';
import { isPlainObject, show } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import { type Column, computedColumn } from './column.js';
import { decode, decodeItem, type Stored } from './decode.js';
import { parseArray, writeArray } from './arrays.js';
import { baseOf, columnOfOwn, remember, unlessThrown } from './own-type.js';
import { formatTimestamp } from './time.js';
import { type StoredType, TYPES } from './types.js';

const UNKNOWN = computedColumn('', 'other');
const HAS_ONE_SPELLING = new Set<StoredType>(['integer', 'string', 'binary']);

/** What a column takes, for an error. */
export function expectation(column: Column = UNKNOWN): string {
  const { type, storedType, nativeType, item, labels } = column;
  const { expected, storedAs } = TYPES[type];
  if (column.ownType) return `a value of the column's own type, or ${expectation(baseOf(column))}`;
  if (item) return `a list, each item ${expectation(item)}`;
  if (storedAs !== storedType && storedType !== 'string')
    return `${expected} that a column of type ${nativeType} can hold`;
  return labels ? `one of ${labels.map(show).join(', ')}` : expected;
}

/** Why `toStored` refused a value, as a field error. */
export function refusal(value: unknown, column: Column): string {
  const { expected, limit } = TYPES[column.type];
  if (column.labels || tryEncode(value, column, true) === undefined) return `Expected ${expectation(column)}.`;
  return `Expected ${expected} ${limit?.(column) ?? `that a column of type ${column.nativeType} can hold`}.`;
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
  return Array.isArray(items) ? writeArray(items, write, item.storedType !== 'json') : undefined;
}

/** Where a table has overridden a column's type, the database still wants its own. */
function toStoredType(stored: Stored, value: unknown, column: Column): Stored {
  const { type, storedType, storage } = column;
  const own = TYPES[storedType];
  if (storedType === 'other' || storedType === 'json' || (storage.isNumeric && storedType === 'integer')) return stored;
  if (storedType === 'binary' && typeof stored === 'string')
    return TYPES[type].storedAs === 'uuid' ? Buffer.from(stored.replaceAll('-', ''), 'hex') : Buffer.from(stored);
  const given = typeof stored === 'boolean' ? Number(stored) : stored;
  const spelt = typeof given === 'string' ? (own.fromText?.(given, column) ?? given) : given;
  return own.encode(spelt, column) ?? (value instanceof Date ? own.encode(value, column) : undefined);
}

function convert(value: unknown, column: Column, previous?: Stored): Stored {
  if (column.item) return encodeArray(value, column.item);
  const traits = TYPES[column.type];
  const stored = traits.encode(value, column, previous);
  return stored === undefined || traits.storedAs === column.storedType ? stored : toStoredType(stored, value, column);
}

/** Whether two values are of one class, or are both text, both numbers and so on. */
function isOfKind(value: unknown, other: unknown): boolean {
  return isPlainObject(other) ? isPlainObject(value) : Object(value) instanceof Object(other).constructor;
}

/**
 * A value of a user's type as one of its base type, or undefined if it is neither. Input may be in the base form
 * already. That shows where the base type takes it and `decode` makes something else of it: a `Decimal` of '1.50'.
 * Where both forms are alike, as with cents and dollars, it counts as the user's.
 */
export function toBase(value: unknown, column: Column, isWritten = false): unknown {
  const [type, base] = [column.ownType!, baseOf(column)];
  const read = (given: unknown): unknown => decode(tryEncode(given, base), base);
  const decoded = (given: unknown): unknown =>
    given === undefined ? undefined : unlessThrown(() => type.decode(given));

  const asBase = columnOfOwn(value)?.ownType === type ? undefined : read(value);
  const own = decoded(asBase);
  if (own !== undefined && !isOfKind(value, own) && !isOfKind(asBase, own)) return value;
  const encoded = unlessThrown(() => type.encode(value));
  // What is written must be readable again.
  if (encoded !== null && decoded(read(encoded)) === undefined) return own === undefined ? undefined : value;
  if (isWritten) remember(value, column);
  return encoded;
}

/** Whether a value is of the same user's type as `original`, and encodes alike. Undefined if that is of none. */
export function isSameOwn(value: unknown, original: unknown): boolean | undefined {
  const column = columnOfOwn(original);
  if (!column) return undefined;
  if (!isOfKind(value, original)) return false;
  // An equal value is not written, but takes the other's place, and may be edited later.
  if (!columnOfOwn(value)) remember(value, column);
  const before = tryEncode(original, column);
  return before === undefined
    ? isDeepStrictEqual(value, original)
    : isDeepStrictEqual(tryEncode(value, column), before);
}

const withoutRounding = memoized((column: Column): Column => ({
  ...column,
  scale: null,
  storage: { ...column.storage, bits: undefined },
}));

/** A copy of an object of a user's type that shares nothing with it. Undefined if it is no such object. */
export function copyOfOwn(value: unknown): unknown {
  const column = columnOfOwn(value);
  return column && remember(decode(tryEncode(value, column), withoutRounding(column)), column);
}

/** An object of a user's type that JSON would show as `{}`, such as a Set, in its base form. Otherwise undefined. */
export function jsonOfOwn(value: unknown): unknown {
  const column = columnOfOwn(value);
  if (!column || 'toJSON' in (value as object) || Object.keys(value as object).length > 0) return undefined;
  return Array.isArray(value) || isPlainObject(value) ? undefined : decode(tryEncode(value, column), baseOf(column));
}

/**
 * The value as a condition or a key binds it, or undefined if it is not of the column's type.
 * Unless `isStrict`, it may be spelt as input is.
 */
export function tryEncode(value: unknown, column: Column = UNKNOWN, isStrict = false): Stored {
  if (value === null || value === undefined) return value;
  if (column.ownType) return tryEncode(toBase(value, column), baseOf(column), isStrict);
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
  if (column.ownType) return toStored(toBase(value, column, true), baseOf(column), previous);
  const { storedType, storage } = column;
  const { storedAs, form } = TYPES[column.type];
  const stored = convert(value, column, previous);
  if (previous !== undefined && previous !== null) {
    if (value === previous && form !== 'serialized') return previous;
    const mayBeRespelt = stored !== undefined && !HAS_ONE_SPELLING.has(storedAs);
    if (mayBeRespelt && stored === convert(decode(previous, column), column, previous)) return previous;
  }
  if (stored === undefined) return isStray(value, column) ? value : undefined;
  const fitted = storage.isNumeric && storedAs === 'timestamp' ? TYPES.timestamp.fit!(stored as never, column) : stored;
  const { fit } = TYPES[storedType];
  return fit ? fit(fitted as never, column) : fitted;
}

/** What a field holds once `toStored` has been written for it: the very same value, unless the column changed it. */
export function settled(value: unknown, stored: Stored, column: Column): unknown {
  if (column.ownType) {
    const held = decode(stored, column);
    return isSameOwn(value, held) ? value : held;
  }
  const { form, isKeptWhole } = TYPES[column.type];
  if (
    (value === stored && (form !== 'converted' || typeof value !== 'number')) ||
    form === 'serialized' ||
    isKeptWhole?.(value, column)
  )
    return value;
  const held = decode(stored, column);
  if (held instanceof Date)
    return value instanceof Date && formatTimestamp(held) === formatTimestamp(value) ? value : held;
  return typeof held === 'object' && isDeepStrictEqual(held, value) ? value : held;
}

/** A stored key as another column would hold it, or undefined if no value of that column can equal it. */
export function convertKey(value: Stored, from: Column, to: Column): Stored {
  if (from.storedType === to.storedType || (from.storedType === 'uuid' && TYPES[to.type].storedAs === 'string'))
    return value;
  const decoded = decode(value, baseOf(from));
  const isNumeral =
    TYPES[from.type].storedAs === 'decimal' && TYPES[to.type].storedAs === 'integer' && typeof decoded === 'string';
  return tryEncode(isNumeral ? decoded.replace(/\.0+$/, '') : decoded, baseOf(to), true);
}
