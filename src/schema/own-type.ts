// Column types of the user's own, which sit on top of a built-in one.

import { memoized } from '../sql/cache.js';
import type { Column } from './column.js';
import type { ColumnType, ValueOfType } from './types.js';

/**
 * A column type of your own, for `setColumnType()`. Neither function is called for null.
 *
 * @example
 * export const money = {
 *   base: 'decimal',
 *   decode: (text) => new Decimal(text),
 *   encode: (amount) => amount.toFixed(),
 * } satisfies OwnType<Decimal, 'decimal'>;
 */
export interface OwnType<Value = unknown, Base extends ColumnType = ColumnType> {
  /** The built-in type that the column is read and written as. */
  readonly base: Base;
  /** Makes your value from one of the base type. It may throw for input that it refuses. */
  decode(value: ValueOfType[Base]): Value;
  /** Makes a value of the base type from yours. It may throw for one that it refuses. */
  encode(value: Value): unknown;
}

const withoutOwnType = memoized((column: Column): Column => ({ ...column, ownType: undefined }));

/** @internal A column without the user's own type, for work that needs its stored values and never shows them. */
export const baseOf = (column: Column): Column => (column.ownType ? withoutOwnType(column) : column);

/**
 * The column that each object of a user's type was read from or written to. Only that column's `encode` can tell
 * whether the object has changed, since its state may be in private fields.
 */
const columns = new WeakMap<object, Column>();

/** @internal */
export function remember<Value>(value: Value, column: Column): Value {
  if (typeof value === 'object' && value !== null) columns.set(value, column);
  return value;
}

/** @internal */
export const columnOfOwn = (value: unknown): Column | undefined => columns.get(value as object);

/** @internal What a function of the user's gives, or undefined if it refuses by throwing. */
export function unlessThrown<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
