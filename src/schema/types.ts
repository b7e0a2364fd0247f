import { show } from '../sql/check.js';
import type { Column } from './column.js';
import { DAY, fitInstant, fitTime, isKeptWhole, plainTime, readInstant, writeInstant } from './instants.js';
import { MAX_JSON_DEPTH, parseJson, stringifyJson } from './json.js';
import { atScale, digitsOf, isNumeric, plainDecimal, shortestReal, toInteger, withoutTrailing } from './numbers.js';
import type { Storage } from './storage.js';
import { formatTimestamp, isDate, parseTimestamp } from './time.js';

/** A value as the driver gave it, or as it will be bound. Unlike the decoded value, it loses nothing. */
export type Stored = unknown;

/**
 * Turns a stored value, never null, into what users see. A value that is not of its column's type
 * (SQLite allows any, PostgreSQL has 'infinity') comes back as it is stored, so that nothing is lost.
 */
export type Decoder = (value: Stored) => unknown;

/**
 * The kinds of value that SQL has. Engines ask for a column's `storedType` and never for its `type`, so a new column
 * type needs no SQL of its own.
 */
export type StoredType =
  | 'integer'
  | 'float'
  | 'decimal'
  | 'boolean'
  | 'string'
  | 'uuid'
  | 'json'
  | 'binary'
  | 'timestamp'
  | 'date'
  | 'time'
  | 'other';

/** The column types, each with its values for the compiler. */
export interface ValueOfType {
  integer: number;
  float: number;
  decimal: string;
  boolean: boolean;
  string: string;
  uuid: string;
  json: unknown;
  binary: Uint8Array;
  timestamp: Date;
  date: string;
  time: string;
  other: unknown;
}

/** What a column's values are in JavaScript. `other` is passed to and from the driver as it is. */
export type ColumnType = keyof ValueOfType;

/**
 * All that is particular to one column type. Other code asks for a trait, and never compares a type's name.
 * Each function gives undefined for a value that it refuses.
 */
interface TypeTraits {
  /** What `encode` gives. It decides how engines bind, compare and sort the values. */
  storedAs: StoredType;
  /** The type of its values in generated code. */
  typeScript: string;
  /** What errors say that it takes. */
  expected: string;
  /** The aggregates that it has: `numeric` adds sums and averages to the least and greatest value. */
  aggregates: 'none' | 'ordered' | 'numeric';
  /**
   * How a value relates to what is stored for it.
   * - `same`: what `encode` gives is the value itself.
   * - `converted`: the value is whatever decoding gives.
   * - `serialized`: any object will do, and an entity keeps the very one that it was given.
   * - `raw`: as `serialized`, but the value may be the driver's own object, and so must be copied to see edits.
   */
  form: 'same' | 'converted' | 'serialized' | 'raw';
  /** Whether a value may be one that JSON has no form for: a bigint, bytes, infinity. */
  mayLackJson: boolean;
  /** Missing where the stored value is already right. */
  decoder: ((column: Column) => Decoder | undefined) | undefined;
  encode(value: unknown, column: Column, previous?: Stored): Stored;
  /** How forms and JSON spell its values. What comes out is still encoded. Missing where text is taken as it is. */
  fromText: ((text: string, column: Column) => unknown) | undefined;
  /** Whether empty text is a value. Otherwise it stands for null, as a blank field of a form does. */
  takesBlank?(column: Column): boolean;
  /** True for a value that the column is sure to keep as it is, which saves encoding it to see. */
  isKeptWhole?(value: unknown, column: Column): boolean;
  /** An encoded value as a column of this stored type will keep it. */
  fit?(stored: never, column: Column): Stored;
  /** What errors say about a value that `fit` refuses. */
  limit?(column: Column): string;
}

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
export const isUuid = (value: unknown): value is string => typeof value === 'string' && UUID.test(value);

const WORDS = new Map([
  ...['1', 'true', 'on', 'yes'].map((word) => [word, true] as const),
  ...['0', 'false', 'off', 'no'].map((word) => [word, false] as const),
]);

const unsigned = (text: string): string => text.replace(/^\+(?=[\d.])/, '');

export function integerRange({ bits = 64, isUnsigned }: Storage): [least: bigint, most: bigint] {
  return isUnsigned ? [0n, 2n ** BigInt(bits) - 1n] : [-(2n ** BigInt(bits - 1)), 2n ** BigInt(bits - 1) - 1n];
}

/** The most digits before the point, where the engine holds a decimal to its precision. */
export function wholeDigits(column: Column): number {
  const { precision, scale, storage } = column;
  return precision === null || scale === null || storage.isUntyped ? Infinity : Math.max(precision - scale, 0);
}

function fitInteger(stored: number | bigint, { storage }: Column): Stored {
  if (storage.bits === undefined || (stored >= 0 && stored < 1 << Math.min(storage.bits - 1, 30))) return stored;
  const [least, most] = integerRange(storage);
  return stored >= least && stored <= most ? stored : undefined;
}

/** SQLite and sums may give any number of places. A server's column that gives more than it had has been widened. */
function withPlaces(numeral: string, { scale, storage, nativeType }: Column): string {
  if (scale === null) return numeral;
  const shown = atScale(numeral, scale);
  const isCut = shown.length < numeral.length && digitsOf(numeral)[1].length > scale;
  return isCut && nativeType !== '' && !storage.isUntyped ? numeral : shown;
}

function fitDecimal(stored: string, column: Column): Stored {
  const { scale, storage } = column;
  let numeral = scale !== null && digitsOf(stored)[1].length > scale ? atScale(stored, scale) : stored;
  const [whole, fraction] = digitsOf(numeral);
  // SQLite keeps a 64-bit integer or a double.
  if (storage.isUntyped && whole.length + fraction.length > 15 && (fraction !== '' || whole.length > 18))
    numeral = plainDecimal(Number(numeral));
  else if (storage.isUntyped && whole.length > 15) numeral = numeral.split('.')[0];
  return whole.length <= wholeDigits(column) && isNumeric(numeral) ? numeral : undefined;
}

function fitText(given: string, { labels, storage }: Column): Stored {
  // Half of a surrogate pair has no UTF-8.
  const stored = (given as string & { toWellFormed(): string }).toWellFormed();
  if (storage.lacks?.test(stored)) return undefined;
  if (storage.members && stored !== '') {
    const given = stored.toLowerCase().split(',');
    const members = storage.members.filter((member) => given.includes(member.toLowerCase()));
    return members.length >= new Set(given).size ? members.join() : undefined;
  }
  if (!labels || labels.includes(stored)) return storage.isPadded ? withoutTrailing(stored, ' ') : stored;
  return storage.keepsCase ? labels.find((label) => label.toLowerCase() === stored.toLowerCase()) : undefined;
}

function toBoolean(value: Stored): unknown {
  if (typeof value === 'number' || typeof value === 'bigint') return Number(value) !== 0;
  if (typeof value !== 'string') return value;
  if (/^(0|f|false)$/i.test(value)) return false;
  return /^(-?[1-9]\d*|t|true)$/i.test(value) || value;
}

function toBytes(value: Stored): unknown {
  // A copy: a driver's Buffer may be a view on a much larger one.
  return value instanceof Uint8Array ? new Uint8Array(value) : value;
}

function fromBase64(text: string): unknown {
  const bytes = Buffer.from(text, 'base64');
  return bytes.toString('base64') === text ? bytes : undefined;
}

function isScalar(value: unknown): boolean {
  const kind = typeof value;
  if (kind === 'string' || kind === 'bigint' || kind === 'boolean' || Number.isFinite(value)) return true;
  return value instanceof Uint8Array || (value instanceof Date && !Number.isNaN(value.getTime()));
}

export const TYPES: Record<ColumnType, TypeTraits> = {
  integer: {
    storedAs: 'integer',
    typeScript: 'number',
    expected: 'a whole number',
    aggregates: 'numeric',
    form: 'same',
    mayLackJson: true,
    decoder: ({ storedType }) =>
      storedType === 'decimal' ? (value) => toInteger(String(value).replace(/\.0+$/, '')) : toInteger,
    encode(value) {
      const whole = toInteger(value);
      if (typeof whole === 'bigint') return whole >= -(2n ** 64n) && whole < 2n ** 64n ? whole : undefined;
      return Number.isSafeInteger(whole) ? whole : undefined;
    },
    fromText: unsigned,
    fit: fitInteger,
    limit: ({ storage }) => `from ${integerRange(storage).join(' to ')}`,
  },
  float: {
    storedAs: 'float',
    typeScript: 'number',
    expected: 'a number',
    aggregates: 'numeric',
    form: 'converted',
    mayLackJson: true,
    decoder: ({ storage }) => {
      const read = storage.bits === 32 ? (value: Stored): number => shortestReal(Number(value)) : Number;
      return (value) =>
        typeof value === 'number' ||
        isNumeric(value) ||
        (!storage.isUntyped && /^(NaN|-?Infinity)$/.test(String(value)))
          ? read(value)
          : value;
    },
    encode(value, { storage }) {
      if (isNumeric(value)) return Number.isFinite(Number(value)) ? Number(value) : undefined;
      return storage.special?.test(typeof value === 'object' ? '' : String(value)) ? Number(value) : undefined;
    },
    fromText: (text) => (isNumeric(unsigned(text)) ? unsigned(text) : undefined),
    fit(given: number, { storage }) {
      const stored = storage.places === undefined ? given : Number(given.toFixed(storage.places));
      if (storage.bits !== 32 || !Number.isFinite(stored)) return stored;
      return Number.isFinite(Math.fround(stored)) ? shortestReal(stored) : undefined;
    },
  },
  decimal: {
    storedAs: 'decimal',
    typeScript: 'string',
    expected: 'a decimal number',
    aggregates: 'numeric',
    form: 'converted',
    mayLackJson: false,
    decoder: (column) => (value) => (isNumeric(value) ? withPlaces(plainDecimal(value), column) : value),
    encode: (value) => (isNumeric(value) ? plainDecimal(value) : undefined),
    fromText: unsigned,
    fit: fitDecimal,
    limit: (column) => `with at most ${wholeDigits(column)} digits before the point`,
  },
  boolean: {
    storedAs: 'boolean',
    typeScript: 'boolean',
    expected: 'true or false',
    aggregates: 'ordered',
    form: 'same',
    mayLackJson: false,
    decoder: ({ storage }) =>
      storage.flags === 'zeroOrOne' ? (value) => (/^[01]$/.test(String(value)) ? toBoolean(value) : value) : toBoolean,
    encode: (value) => (typeof value === 'boolean' ? value : value === 0 || value === 1 ? value === 1 : undefined),
    fromText: (text) => WORDS.get(text.toLowerCase()),
  },
  string: {
    storedAs: 'string',
    typeScript: 'string',
    expected: 'text',
    aggregates: 'ordered',
    form: 'same',
    mayLackJson: false,
    decoder: ({ declaredType }) => (declaredType === 'string' ? undefined : String),
    encode: (value) => (typeof value === 'string' ? value : isNumeric(value) ? String(value) : undefined),
    fromText: undefined,
    takesBlank: () => true,
    fit: fitText,
    limit: ({ storage: { members } }) =>
      members ? `that lists only ${members.map(show).join(', ')}` : 'without characters that the column cannot hold',
  },
  uuid: {
    storedAs: 'uuid',
    typeScript: 'string',
    expected: 'a UUID',
    aggregates: 'ordered',
    form: 'converted',
    mayLackJson: false,
    decoder({ storedType, storage }) {
      if (storedType === 'binary')
        return (value) =>
          Buffer.from(value as Uint8Array)
            .toString('hex')
            .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
      return storage.isUntyped && !storage.keepsCase
        ? (value) => (isUuid(value) ? value.toLowerCase() : value)
        : undefined;
    },
    encode: (value, { storedType, storage }) =>
      !isUuid(value) ? undefined : storage.keepsCase || storedType === 'string' ? value : value.toLowerCase(),
    fromText: (text, { storage }) => (storage.isUntyped && storage.keepsCase ? text : text.toLowerCase()),
  },
  json: {
    storedAs: 'json',
    typeScript: 'unknown',
    expected: `a value that JSON can hold, at most ${MAX_JSON_DEPTH} deep`,
    aggregates: 'none',
    form: 'serialized',
    mayLackJson: false,
    decoder: () => (value) => (typeof value === 'string' ? parseJson(value) : value),
    encode: (value, _column, previous) =>
      // SQLite gives a document that is only a large integer as one.
      typeof value === 'bigint' && toInteger(value) === value ? String(value) : stringifyJson(value, previous),
    fromText: undefined,
    fit: (stored: string, { storage }) => (storage.lacks?.test(stored.replaceAll('\\\\', '')) ? undefined : stored),
  },
  binary: {
    storedAs: 'binary',
    typeScript: 'Uint8Array',
    expected: 'a Uint8Array or Base64',
    aggregates: 'none',
    form: 'converted',
    mayLackJson: true,
    decoder: () => toBytes,
    encode: (value) => (value instanceof Uint8Array ? value : undefined),
    fromText: fromBase64,
    // In a column that must have a value, it is the Base64 of no bytes.
    takesBlank: ({ nullable }) => !nullable,
    fit: (stored: Uint8Array, { length, storage }) =>
      storage.isPadded && stored.length < length! ? Buffer.concat([stored], length!) : stored,
  },
  timestamp: {
    storedAs: 'timestamp',
    typeScript: 'Date',
    expected: 'a Date or an ISO 8601 timestamp',
    aggregates: 'ordered',
    form: 'converted',
    mayLackJson: false,
    decoder:
      ({ storage }) =>
      (value) =>
        readInstant(value, storage) ?? value,
    encode(value, { storage }) {
      const date = typeof value === 'string' ? parseTimestamp(value) : value;
      return date instanceof Date ? writeInstant(date, storage) : undefined;
    },
    fromText: (text) => text,
    isKeptWhole,
    fit: (stored: string | number, { storage }) => fitInstant(stored, storage),
  },
  date: {
    storedAs: 'date',
    typeScript: 'string',
    expected: 'a date as YYYY-MM-DD',
    aggregates: 'ordered',
    form: 'converted',
    mayLackJson: false,
    decoder:
      ({ storage }) =>
      (value) => {
        if (typeof value === 'string') return /^\d{4}-\d\d-\d\d[T ]\d/.test(value) ? value.slice(0, 10) : value;
        return (storage.unit && readInstant(value, storage)?.toISOString().slice(0, 10)) ?? value;
      },
    encode(value, { storage }) {
      const date = typeof value === 'string' && isDate(value) ? parseTimestamp(value) : value;
      // Any other time of day would give one date or another, depending on the zone it was meant in.
      if (!(date instanceof Date) || date.getTime() % DAY !== 0) return undefined;
      return storage.isNumeric ? writeInstant(date, storage) : formatTimestamp(date)?.slice(0, 10);
    },
    // JSON.stringify() writes a date as midnight in UTC.
    fromText: (text) => (/^\S{10}T00:00:00(\.0+)?Z$/.test(text) ? text.slice(0, 10) : text),
  },
  time: {
    storedAs: 'time',
    typeScript: 'string',
    expected: 'a time as HH:MM:SS',
    aggregates: 'ordered',
    form: 'converted',
    mayLackJson: false,
    decoder: () => (value) => plainTime(value) ?? value,
    encode: plainTime,
    fromText: (text) => text,
    fit: (stored: string, { storage }) => fitTime(stored, storage),
    limit: () => 'within one day',
  },
  other: {
    storedAs: 'other',
    typeScript: 'unknown',
    expected: 'a single value',
    aggregates: 'none',
    form: 'raw',
    mayLackJson: true,
    decoder: ({ storage }) => storage.codec?.read,
    encode: (value, { storage }, previous) => (isScalar(value) ? value : storage.codec?.write(value, previous)),
    fromText: undefined,
    fit: (stored: unknown, { storage }) =>
      typeof stored === 'string' && storage.lacks?.test(stored) ? undefined : stored,
  },
};

export const storedAs = (type: ColumnType): StoredType => TYPES[type].storedAs;

export const COLUMN_TYPES = Object.keys(TYPES) as ColumnType[];

/** @internal The traits of a column's values. Those of a user's own type may be anything, and are always decoded. */
export function typeTraits({ type, ownType }: Column): TypeTraits {
  if (!ownType) return TYPES[type];
  const form = TYPES[type].form === 'raw' ? 'raw' : 'converted';
  return { ...TYPES[type], form, mayLackJson: true, isKeptWhole: undefined };
}

/** @internal Whether a number that is stored in a column is the value itself, so that hot paths need not convert it. */
export function holdsPlainIntegers(column: Column): boolean {
  const traits = typeTraits(column);
  return traits.form === 'same' && traits.storedAs === 'integer';
}

/** The type of a column's values in generated code. */
export function typeScriptOf(column: Column): string {
  const { type, wide, baseType, nullable, labels, item } = column;
  let value = TYPES[type].typeScript;
  // Any SQLite integer can pass 2^53, but only one that is declared big is expected to.
  if (TYPES[type].storedAs === 'integer' && wide && /big|int8|bit/.test(baseType))
    value = value.replace('number', 'number | bigint');
  if (labels?.length) value = labels.map((label) => JSON.stringify(label)).join(' | ');
  if (item) value = typeScriptOf({ ...item, nullable: false }).replace(/^.* \| .*$/, '($&)') + '[]';
  return nullable && value !== 'unknown' ? `${value} | null` : value;
}
