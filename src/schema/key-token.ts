import type { Column } from './column.js';
import { type Stored, toInteger } from './decode.js';

function normal(value: Stored, { storedType }: Column): unknown {
  if (typeof value === 'number') return value;
  if (value instanceof Uint8Array) return `\0${Buffer.from(value).toString('hex')}`;
  if (storedType === 'integer') return toInteger(value);
  if (typeof value === 'string') return storedType === 'uuid' ? value.toLowerCase() : value;
  return typeof value === 'object' ? `\0${JSON.stringify(value)}` : value;
}

/** What a Map can tell a key by: the same for one key however a driver spells it, and different for any two. */
export function keyToken(
  row: readonly Stored[],
  columns: readonly Column[],
  at: readonly number[] = [...columns.keys()],
): unknown {
  if (at.length === 1) return normal(row[at[0]], columns[0]);
  let token = '';
  for (let i = 0; i < at.length; i++) {
    const value = normal(row[at[i]], columns[i]);
    token += typeof value === 'string' ? `${value.length}:${value}` : `${String(value)};`;
  }
  return token;
}
