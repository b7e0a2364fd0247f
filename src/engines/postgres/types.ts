import type { ColumnType } from '../../schema/column.js';
import type { ColumnDescription } from '../../schema/description.js';
import type { Storage } from '../../schema/storage.js';
import type { ColumnPlace, ColumnTraits } from '../../schema/tables.js';
import { isDate } from '../../schema/time.js';
import { storedAs, type StoredType } from '../../schema/types.js';
import { CODECS } from './shapes.js';

const TYPES: Record<string, ColumnType | undefined> = {
  int2: 'integer',
  int4: 'integer',
  int8: 'integer',
  float4: 'float',
  float8: 'float',
  numeric: 'decimal',
  bool: 'boolean',
  text: 'string',
  varchar: 'string',
  bpchar: 'string',
  citext: 'string',
  name: 'string',
  enum: 'string',
  nondeterministic: 'string',
  uuid: 'uuid',
  json: 'json',
  jsonb: 'json',
  bytea: 'binary',
  timestamp: 'timestamp',
  timestamptz: 'timestamp',
  date: 'date',
  time: 'time',
};

const EXACT_KEYS = new Set(['int2', 'int4', 'int8', 'uuid', 'text', 'varchar']);

export const NUL = /\0/;
const OUTSIDE_YEARS =
  /^(\d{4,7})(-\d\d-\d\d)( (?:[01]\d|2[0-3])(?::[0-5]\d){2}(?:\.\d{1,6})?(?:[+-](?:0\d|1[0-5])(?::[0-5]\d){0,2})?)?( BC)?$/;

/** Beside the infinities, what lies outside the years 1 to 9999, or may in UTC. */
const specialDates = (hasTime: boolean): Storage['special'] => ({
  test(text) {
    const [, digits, day, time, era] = OUTSIDE_YEARS.exec(text) ?? [];
    if (digits === undefined || hasTime !== (time !== undefined)) return text === 'infinity' || text === '-infinity';
    const year = era ? 1 - Number(digits) : Number(digits);
    const isOutside = era
      ? year <= 0 && year > -4713
      : year === 1 || (year >= 9999 && year < (hasTime ? 294_276 : 5_874_897));
    // The calendar repeats every 400 years.
    return isOutside && isDate(`${2000 + (year % 400)}${day}`);
  },
});
const [SPECIAL_TIMESTAMP, SPECIAL_DATE] = [specialDates(true), specialDates(false)];
const SPECIAL_NUMBER = /^(NaN|-?Infinity)$/;

function storageOf(type: StoredType, { baseType: base, scale }: ColumnDescription): Storage {
  const precision = { ticks: 10 ** (scale ?? 6), rounds: true };
  const storages: Partial<Record<StoredType, Storage>> = {
    integer: { bits: Number(base.at(-1)) * 8 },
    float: { bits: Number(base.at(-1)) * 8, special: SPECIAL_NUMBER },
    decimal: { special: SPECIAL_NUMBER },
    json: { lacks: base === 'jsonb' ? /\\u(0000|d[89a-f])/ : undefined },
    timestamp: {
      ...precision,
      special: SPECIAL_TIMESTAMP,
      spelling: base === 'timestamptz' ? { separator: ' ', digits: 0, suffix: '+00' } : undefined,
    },
    date: { special: SPECIAL_DATE },
    time: { ...precision, endOfDay: '24:00:00' },
  };
  return storages[type] ?? { lacks: NUL, isPadded: base === 'bpchar', codec: CODECS.get(base) };
}

export function traitsOf(column: ColumnDescription, place: ColumnPlace): ColumnTraits {
  const { baseType: base, cast, operators, isDomain } = column;
  const type = TYPES[base] ?? 'other';
  // The null turns a domain into the type that it is built on.
  const typedSelect = cast ? undefined : `select coalesce(null, ${place.column}) from ${place.table} limit 0`;
  const storage = { ...storageOf(storedAs(type), column), operators, isDomain, typedSelect };
  return { type, exactKey: EXACT_KEYS.has(base), wide: base === 'int8', storage };
}
