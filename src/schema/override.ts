import { ConfigurationError } from '../sql/errors.js';
import type { Column, ColumnType } from './column.js';
import { decode } from './decode.js';
import { resolutionOf } from './instants.js';
import { type OwnType, unlessThrown } from './own-type.js';
import type { Storage, TimeUnit } from './storage.js';
import { type StoredType, TYPES } from './types.js';

/** What `setColumnType()` was given for one column. */
export interface Override {
  type: ColumnType;
  ownType: OwnType | undefined;
  unit: TimeUnit | undefined;
}

/** SQLite has no such types. They are only ways to spell a number or a text, so any of its columns can hold them. */
const CONVENTIONS = new Set<StoredType>(['timestamp', 'date', 'time', 'boolean', 'uuid']);

const isNumber = (type: StoredType): boolean => TYPES[type].aggregates === 'numeric';

function storedTypeOf({ declaredType, storage }: Column, wanted: StoredType): StoredType {
  if (storage.isUntyped && (CONVENTIONS.has(wanted) || CONVENTIONS.has(declaredType))) return wanted;
  // MySQL's BOOLEAN is a TINYINT.
  return declaredType === 'boolean' && wanted !== 'boolean' && storage.bits ? 'integer' : declaredType;
}

function storageOf({ declaredType, storage }: Column, wanted: StoredType, isIndexed: boolean): Storage {
  if (wanted === declaredType) return storage;
  const { isUntyped, keepsCase, overrides } = storage;
  const flags = wanted === 'boolean' && isNumber(declaredType) ? (isIndexed ? 'zeroOrOne' : 'any') : undefined;
  const own: Storage = isUntyped
    ? { isUntyped, isIndexed, keepsCase, ...(wanted === 'integer' && { bits: 64 }), ...overrides?.[wanted] }
    : { ...storage, flags };
  const countsSeconds = wanted === 'timestamp' && isNumber(declaredType) && !own.unit;
  return countsSeconds ? { ...own, unit: 'seconds', isNumeric: true } : own;
}

/** A column as `setColumnType()` makes it. */
export function overridden(
  path: string,
  column: Column,
  { type, ownType, unit }: Override,
  isIndexed: boolean,
): Column {
  const { name, nativeType, declaredType, item, labels } = column;
  const { storedAs } = TYPES[type];
  const holdsUnit =
    column.storage.isUntyped || (isNumber(declaredType) && (unit !== 'julian' || declaredType !== 'integer'));
  if (unit && !holdsUnit)
    throw new ConfigurationError(
      `${path}: '${name}' is of type ${nativeType}, which cannot count in ${unit}. Leave the unit out.`,
    );
  const storage = { ...storageOf(column, storedAs, isIndexed), ...(unit && { unit, isNumeric: true }) };
  const base: Column = {
    ...column,
    type,
    storedType: storedTypeOf(column, storedAs),
    resolution: resolutionOf(storedAs, storage),
    item: storedAs === 'string' ? null : item,
    labels: storedAs === 'string' ? labels : null,
    storage,
  };
  const value = decode(column.default, base);
  const own = ownType && value !== null ? (unlessThrown(() => ownType.decode(value)) ?? null) : value;
  return { ...base, ownType, default: own };
}
