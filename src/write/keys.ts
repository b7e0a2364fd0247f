import type { Entity } from '../model/entity/entity.js';
import { isChanged, stateOf, storedValue } from '../model/entity/state.js';
import type { Column } from '../schema/column.js';
import { decode, type Stored } from '../schema/decode.js';
import { convertKey, encode } from '../schema/encode.js';
import { keyToken } from '../schema/key-token.js';
import { holdsPlainIntegers } from '../schema/types.js';
import { show } from '../sql/check.js';
import { QueryError, RecordNotFoundError, StaleEntityError } from '../sql/errors.js';
import { getOwn } from '../sql/object.js';
import type { Table } from '../orm/table/table.js';
import type { StoredKey } from './statements/statement.js';

/** A column's value in the entity's row, whatever has been assigned since. */
export function savedValue(entity: Entity, column: Column, path: string): Stored {
  const { name } = column;
  if (getOwn(entity, name) !== undefined && !isChanged(entity, name)) return storedValue(entity, column, path);
  const { stored, original } = stateOf(entity);
  return original.has(name)
    ? (stored.get(name) ?? encode(original.get(name), column, path, show(name)))
    : storedValue(entity, column, path);
}

/** What finds an entity's row. */
export function rowKey(table: Table, entity: Entity, columns: readonly Column[], valueOf = savedValue): StoredKey {
  const path = table.getAlias();
  if (columns.length === 0)
    throw new QueryError(`${path}: a row cannot be found again without a primary key. Call setPrimaryKey().`);
  return columns.map((column) => valueOf(entity, column, path));
}

/** What a Map can tell an entity's row by, since two entities may stand for one. */
export function rowToken(table: Table, entity: Entity, columns: readonly Column[]): unknown {
  return keyToken(rowKey(table, entity, columns), columns);
}

export function hasFields(entity: Entity, columns: readonly Column[]): boolean {
  return columns.length > 0 && columns.every(({ name }) => getOwn(entity, name) !== undefined);
}

/** The values with which the columns `key` refer to an entity, after those in `before`. */
export function keyFor(
  key: readonly Column[],
  other: Entity,
  otherKey: readonly Column[],
  path: string,
  before: readonly unknown[] = [],
): unknown[] {
  const values = new Array<unknown>(before.length + key.length);
  for (let i = 0; i < before.length; i++) values[i] = before[i];
  for (let i = 0; i < key.length; i++) {
    const { name } = otherKey[i];
    const own = getOwn(other, name);
    // A small integer has one spelling.
    const isSmallInteger =
      Number.isSafeInteger(own) && key[i].exactKey && holdsPlainIntegers(key[i]) && holdsPlainIntegers(otherKey[i]);
    const value = isSmallInteger
      ? own
      : decode(convertKey(storedValue(other, otherKey[i], path), otherKey[i], key[i]), key[i]);
    if (value === null || value === undefined)
      throw new QueryError(
        `${path}: '${key[i].name}' cannot refer to a row whose '${name}' is ${show(own)}. Set that key first.`,
      );
    values[before.length + i] = value;
  }
  return values;
}

/** The same for the rows that refer to it now. There are none if its key is null. */
export function savedKeyFor(
  key: readonly Column[],
  other: Entity,
  otherKey: readonly Column[],
  path: string,
): unknown[][] {
  const values = key.map((column, i) => convertKey(savedValue(other, otherKey[i], path), otherKey[i], column) ?? null);
  return values.includes(null) ? [] : [values.map((value, i) => decode(value, key[i]))];
}

export function lockingColumnsOf(table: Table): Column[] {
  return table._lockingColumns.map((name) => table._columnOrFail(name, 'locking column'));
}

const shown = (columns: readonly Column[], key: StoredKey): string =>
  columns.map(({ name }, i) => `${name} ${show(key[i])}`).join(' and ');

export function goneError(table: Table, columns: readonly Column[], key: StoredKey): RecordNotFoundError {
  return new RecordNotFoundError(
    `${table.getAlias()}: there is no row with ${shown(columns, key)}. It may have been deleted since it was read.`,
  );
}

export function staleError(table: Table, columns: readonly Column[], key: StoredKey): StaleEntityError {
  return new StaleEntityError(
    `${table.getAlias()}: the row with ${shown(columns, key)} has another ${table._lockingColumns.join(' or ')} than the entity, so it has changed since it was read. Load it again.`,
  );
}
