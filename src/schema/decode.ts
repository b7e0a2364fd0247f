import { memoized } from '../sql/cache.js';
import type { Column } from './column.js';
import { parseArray } from './arrays.js';
import { baseOf, remember } from './own-type.js';
import { type Decoder, type Stored, TYPES } from './types.js';

export { toInteger } from './numbers.js';
export type { Decoder, Stored };

/** Within an array every value is text, and bytes are hexadecimal. */
export function decodeItem(text: string, item: Column): unknown {
  return decode(item.storedType === 'binary' ? Buffer.from(text.slice(2), 'hex') : text, item);
}

/** Nothing where the stored value is already right. */
export const decoderFor: (column: Column) => Decoder | undefined = memoized((column: Column) => {
  const { item, ownType } = column;
  if (ownType) {
    const base = baseOf(column);
    return (value) => remember(ownType.decode(decode(value, base)), column);
  }
  if (!item) return TYPES[column.type].decoder?.(column);
  return (value) => (typeof value === 'string' && parseArray(value, (text) => decodeItem(text, item))) || value;
});

export function decode(value: Stored, column: Column | undefined): unknown {
  const decoder = column && value !== null && value !== undefined ? decoderFor(column) : undefined;
  return decoder ? decoder(value) : value;
}
