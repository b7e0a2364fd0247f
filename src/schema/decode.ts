import { memoized } from '../sql/cache.js';
import type { Column } from './column.js';
import { parseArray } from './arrays.js';
import { baseOf, remember } from './own-type.js';
import { type Decoder, type Stored, TYPES } from './types.js';

export { toInteger } from './numbers.js';
export type { Decoder, Stored };

/** PostgreSQL's text for bytes, which is hexadecimal unless the server has `bytea_output = escape`. */
function bytesOf(text: string): Buffer {
  if (text.startsWith('\\x')) return Buffer.from(text.slice(2), 'hex');
  const unescape = (_all: string, code: string): string =>
    code === '\\' ? code : String.fromCharCode(parseInt(code, 8));
  return Buffer.from(text.replace(/\\(\\|[0-7]{3})/g, unescape), 'latin1');
}

/** Within an array every value is text. */
export function decodeItem(text: string, item: Column): unknown {
  return decode(item.storedType === 'binary' ? bytesOf(text) : text, item);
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
