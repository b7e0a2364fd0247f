import { ConfigurationError } from '../sql/errors.js';
import type { Column, ColumnType } from './column.js';
import { decode } from './decode.js';
import type { Storage, TimeUnit } from './storage.js';

const NUMBERS = new Set<ColumnType>(['integer', 'float', 'decimal']);
/** To SQLite these are only ways to spell a number or a text. */
const CONVENTIONS = new Set<ColumnType>(['timestamp', 'date', 'time', 'boolean', 'uuid']);

function storedTypeOf({ declaredType, storage }: Column, type: ColumnType): ColumnType {
  if (storage.isUntyped && (CONVENTIONS.has(type) || CONVENTIONS.has(declaredType))) return type;
  // MySQL's BOOLEAN is a TINYINT.
  return declaredType === 'boolean' && type !== 'boolean' && storage.bits ? 'integer' : declaredType;
}

function storageOf({ declaredType, storage }: Column, type: ColumnType, isIndexed: boolean): Storage {
  if (type === declaredType) return storage;
  const isNumber = NUMBERS.has(declaredType);
  const { isUntyped, keepsCase, overrides } = storage;
  const own: Storage = isUntyped
    ? { isUntyped, isIndexed, keepsCase, ...(type === 'integer' && { bits: 64 }), ...overrides?.[type] }
    : { ...storage, flags: type === 'boolean' && isNumber ? (isIndexed ? 'zeroOrOne' : 'any') : undefined };
  return type === 'timestamp' && isNumber && !own.unit ? { ...own, unit: 'seconds', isNumeric: true } : own;
}

/** A column as `setColumnType()` makes it. */
export function overridden(
  path: string,
  column: Column,
  type: ColumnType,
  unit: TimeUnit | undefined,
  isIndexed: boolean,
): Column {
  const { name, nativeType, declaredType, item, labels } = column;
  const holdsUnit =
    column.storage.isUntyped || (NUMBERS.has(declaredType) && (unit !== 'julian' || declaredType !== 'integer'));
  if (unit && !holdsUnit)
    throw new ConfigurationError(
      `${path}: '${name}' is of type ${nativeType}, which cannot count in ${unit}. Leave the unit out.`,
    );
  const storage = storageOf(column, type, isIndexed);
  const changed: Column = {
    ...column,
    type,
    storedType: storedTypeOf(column, type),
    item: type === 'string' ? null : item,
    labels: type === 'string' ? labels : null,
    storage: unit ? { ...storage, unit, isNumeric: true } : storage,
  };
  return { ...changed, default: decode(column.default, changed) };
}
