import { cast } from '../../schema/cast.js';
import type { Column } from '../../schema/column.js';
import { decode } from '../../schema/decode.js';
import { convertKey, tryEncode } from '../../schema/encode.js';
import { keyToken } from '../../schema/key-token.js';
import { type Fields, getOwn, setOwn } from '../../sql/object.js';
import type { Table } from '../../orm/table/table.js';

export function primaryKeyOf(table: Table): Column[] {
  return table._primaryKey().map((name) => table.getSchema().getColumn(name)!);
}

/** The key that a record of input names: null if it names none, and undefined if it cannot be one. */
export function keyIn(input: object, columns: readonly Column[]): Fields | null | undefined {
  let key: Fields | null = columns.length > 0 ? {} : null;
  for (const column of columns) {
    const given = getOwn(input, column.name) ?? null;
    const value = given === null ? null : cast(given, column);
    if (value === undefined) return undefined;
    if (value === null) key = null;
    else if (key) setOwn(key, column.name, value);
  }
  return key;
}

/** A value as a column that refers to its own would hold it. The two may have different types of the user's. */
export function valueAs(value: unknown, from: Column, to: Column): unknown {
  const stored = from.ownType === to.ownType ? undefined : tryEncode(value, from);
  const converted = stored === undefined || stored === null ? undefined : convertKey(stored, from, to);
  return converted === undefined ? value : decode(converted, to);
}

export const keyAs = (key: readonly unknown[], from: readonly Column[], to: readonly Column[]): readonly unknown[] =>
  key.map((value, i) => valueAs(value, from[i], to[i]));

/** What a Map can tell a row's key by. */
export function tokenOf(row: object, columns: readonly Column[]): unknown {
  const values = columns.map((column) => tryEncode(getOwn(row, column.name), column));
  return keyToken(values, columns);
}

/** Rows by their keys' tokens. Several may have one key. */
export function byKey<Item extends object>(rows: readonly Item[], columns: readonly Column[]): Map<unknown, Item[]> {
  const groups = new Map<unknown, Item[]>();
  for (const row of rows) {
    const token = tokenOf(row, columns);
    if (!groups.get(token)?.push(row)) groups.set(token, [row]);
  }
  return groups;
}
