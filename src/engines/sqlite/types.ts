import type { ColumnType } from '../../schema/column.js';
import type { ColumnDescription } from '../../schema/description.js';
import type { Storage } from '../../schema/storage.js';
import type { ColumnPlace, ColumnTraits } from '../../schema/tables.js';
import { storedAs, type StoredType } from '../../schema/types.js';

/** A declared type is free text, so the first pattern that it matches decides. */
const TYPES: [RegExp, ColumnType][] = [
  [/^bool/, 'boolean'],
  [/^jsonb?$/, 'json'],
  [/^(datetime|timestamp)/, 'timestamp'],
  [/^date$/, 'date'],
  [/^time$/, 'time'],
  [/^(decimal|numeric)/, 'decimal'],
  // Neither a POINT nor a FINGERPRINT is one, although SQLite gives them that affinity.
  [/(?<!po|pr)int(eger|\d)?\b/, 'integer'],
  [/^uuid$/, 'uuid'],
  [/char|clob|text|uuid/, 'string'],
  [/blob|binary/, 'binary'],
  [/real|floa|doub/, 'float'],
];

export function typeOf(baseType: string, nativeType: string): ColumnType {
  return /^tinyint\(1\)/i.test(nativeType)
    ? 'boolean'
    : (TYPES.find(([pattern]) => pattern.test(baseType))?.[1] ?? 'other');
}

export function traitsOf(
  { name, baseType, nativeType, sample = {} }: ColumnDescription,
  place: ColumnPlace,
): ColumnTraits {
  const { column, table, indexes } = place;
  const type = typeOf(baseType, nativeType);
  const isIndexed = indexes.some(({ columns }) => columns.includes(name));
  const leadsIndex = indexes.some(({ columns, partial }) => columns[0] === name && !partial);
  const instants: Storage = {
    ...sample.form,
    extremes: leadsIndex
      ? [`(select min(${column}) from ${table})`, `(select max(${column}) from ${table})`]
      : undefined,
  };
  const overrides = {
    timestamp: instants,
    date: instants,
    boolean: { flags: sample.isZeroOrOne ? 'zeroOrOne' : 'any' },
  } as const;
  const byType: Partial<Record<StoredType, Storage>> = {
    ...overrides,
    integer: { bits: 64 },
    float: { special: /^-?Infinity$/ },
    uuid: { isMixed: sample.hasMixedCase },
  };
  const storage: Storage = {
    ...byType[storedAs(type)],
    isUntyped: true,
    isIndexed,
    picksNoIndex: isIndexed && !leadsIndex && !indexes.some(({ partial }) => partial),
    keepsCase: sample.keepsCase,
    strays: sample.strays && new Set(sample.strays),
    overrides,
  };
  return { type, wide: true, storage };
}
