import type { Column } from '../schema/column.js';
import type { Stored } from '../schema/decode.js';
import { isInDay } from '../schema/instants.js';
import { digitsOf } from '../schema/numbers.js';
import { integerRange, wholeDigits } from '../schema/types.js';

/** The value next to one that a column cannot hold, and the side of it that the other is on. */
export type Neighbour = [value: Stored, side: 'above' | 'below'];

/**
 * Engines answer a value that is out of a column's reach with an error, a warning or a wrong row. Nothing that the
 * column holds lies between it and its neighbour, so a condition can be put in terms of that.
 */
export function neighbourOf(value: Stored, column: Column): Neighbour | undefined {
  const { storedType, storage } = column;
  if (typeof value === 'number')
    return storedType === 'integer' && !storage.isUntyped && value % 1 !== 0 ? [Math.floor(value), 'above'] : undefined;
  if (typeof value === 'bigint' && storedType === 'integer') {
    const [least, most] = integerRange({ isUnsigned: storage.isUnsigned });
    return value > most ? [most, 'above'] : value < least ? [least, 'below'] : undefined;
  }
  if (typeof value !== 'string') return undefined;
  if (storedType === 'string') {
    const at = storage.lacks ? value.search(storage.lacks) : -1;
    return at < 0 ? undefined : [value.slice(0, at), 'above'];
  }
  if (storedType === 'json') return storage.lacks?.test(value.replaceAll('\\\\', '')) ? ['null', 'above'] : undefined;
  if (storedType === 'time' && storage.endOfDay && !isInDay(value, storage.endOfDay))
    return value[0] === '-' ? ['00:00:00', 'below'] : [storage.endOfDay, 'above'];
  if (storedType !== 'decimal' || storage.special?.test(value) || wholeDigits(column) === Infinity) return undefined;
  const [whole, fraction] = digitsOf(value);
  const [sign, side] = value[0] === '-' ? (['-', 'below'] as const) : (['', 'above'] as const);
  const { scale } = column as { scale: number };
  if (whole.length > wholeDigits(column))
    return [`${sign}0${'9'.repeat(wholeDigits(column))}.${'9'.repeat(scale)}0`, side];
  return fraction.length > scale ? [`${sign}0${whole}.${fraction.slice(0, scale)}0`, side] : undefined;
}
