import type { Association } from '../model/association/association.js';
import type { Entity } from '../model/entity/entity.js';
import { equalTo } from '../model/query/conditions.js';
import type { Query } from '../model/query/query.js';
import type { Column } from '../schema/column.js';
import { tryEncode } from '../schema/encode.js';
import { keyToken } from '../schema/key-token.js';
import { isPlainObject } from '../sql/check.js';
import { chunks, type Fields, getOwn, groupBy } from '../sql/object.js';
import type { Table } from '../orm/table/table.js';

// How a write finds the rows that it is about.

/** The values of a key, as an entity holds them. */
export type KeyValues = readonly unknown[];

const MOST_KEYS = 10_000;
const MOST_ALTERNATIVES = 500;

/** Whole entities from the primary, whatever a finder has asked for. */
export function whole(query: Query): Query {
  Object.assign(query._state, { hydrate: true, formatters: [], fields: [], limit: undefined, useWriteRole: true });
  return query;
}

/** A listener that hides rows from readers must not hide them from a cascade. */
export function unfiltered(query: Query): Query {
  whole(query)._state.skipsListeners = true;
  return query;
}

/** Makes a query in a transaction see what others have committed since that began, where it would not. */
export function current(query: Query): Query {
  const { database, dialect } = query.getRepository()._context;
  if (dialect.writes.readsStale && database.transaction) Object.assign(query._state, { lock: { shared: true } });
  return query;
}

export function tokenOf(columns: readonly Column[], values: KeyValues): unknown {
  return keyToken(
    values.map((value, i) => tryEncode(value, columns[i])),
    columns,
  );
}

export const valuesIn = (row: object, columns: readonly Column[]): KeyValues =>
  columns.map(({ name }) => getOwn(row, name));

/** The least and greatest of many whole numbers that lie close together. */
function denseRange(values: readonly unknown[]): [number, number] | undefined {
  let [least, most] = [Infinity, -Infinity];
  for (const value of values.length > 100 ? values : []) {
    if (typeof value !== 'number') return undefined;
    [least, most] = [Math.min(least, value), Math.max(most, value)];
  }
  return least <= most && most - least < values.length * 2 ? [least, most] : undefined;
}

/**
 * Conditions that a row has one of these keys, as many as the engine's limits call for statements.
 *
 * @param mayFindMore Whether a range may stand for a long list, which the engine plans far faster.
 */
export function keyConditions(
  table: Table,
  columns: readonly Column[],
  keys: readonly KeyValues[],
  mayFindMore = false,
): Fields[] {
  const alias = table.getAlias();
  const equal = (key: KeyValues, except = -1): Fields =>
    equalTo(
      columns.flatMap(({ name }, i) => (i === except ? [] : [[name, key[i]] as const])),
      alias,
    );
  if (keys.length <= 1) return keys.map((key) => equal(key));
  // The column with the most values goes in a list, for each combination of the others.
  const varying = [...columns.keys()].filter((i) => keys.some((key) => key[i] !== keys[0][i]));
  const counts = varying.map((i) => (varying.length > 1 ? new Set(keys.map((key) => key[i])).size : 0));
  const listed = varying[counts.indexOf(Math.max(...counts))] ?? 0;
  const field = `${alias}.${columns[listed].name}`;
  const others = columns.toSpliced(listed, 1);
  const { maxParameters, writes } = table._context.dialect;
  // Half of the room is left to the caller's own conditions.
  const room = Math.min(maxParameters / 2, writes.maxBytes / 250) / columns.length;
  return chunks(keys, Math.max(1, Math.floor(Math.min(MOST_KEYS, room)))).flatMap((chunk) => {
    const groups = varying.length > 1 ? groupBy(chunk, (key) => tokenOf(others, key.toSpliced(listed, 1))) : [chunk];
    const alternatives = groups.map((group) => {
      const values = group.map((key) => key[listed]);
      const range = mayFindMore && denseRange(values);
      return { ...equal(group[0], listed), ...(range ? { [`${field} BETWEEN`]: range } : { [`${field} IN`]: values }) };
    });
    return chunks(alternatives, MOST_ALTERNATIVES).map((part) => (part.length > 1 ? { OR: part } : part[0]));
  });
}

/** For each key, the rows that have it. `find` gives a query of the table with the conditions that it is handed. */
export async function rowsByKey(
  table: Table,
  columns: readonly Column[],
  keys: readonly KeyValues[],
  find: (conditions: Fields) => Query,
): Promise<(readonly Entity[])[]> {
  const read = async (conditions: Fields): Promise<Entity[]> => (await find(conditions).toArray()) as Entity[];
  const parts: Entity[][] = [];
  const isExact = columns.every(({ exactKey }) => exactKey);
  for (const conditions of keyConditions(table, columns, keys, isExact)) parts.push(await read(conditions));
  const rows = parts.flat();
  if (keys.length === 1 || rows.length === 0) return keys.map(() => rows);
  const found = new Map<unknown, Entity[]>();
  const lists = keys.map((key) => {
    const token = tokenOf(columns, key);
    return found.get(token) ?? found.set(token, []).get(token)!;
  });
  // A row comes twice where its key is asked for in two statements.
  const strays = parts.flatMap((part) => {
    const groups = groupBy(part, (row) => tokenOf(columns, valuesIn(row, columns)));
    return groups.filter((group) => {
      const list = found.get(tokenOf(columns, valuesIn(group[0], columns)));
      if (list?.length === 0) for (const row of group) list.push(row);
      return !list;
    });
  });
  if (isExact || strays.length === 0) return lists;
  // The database calls keys equal that are spelt differently, so it alone can tell whose a row is.
  for (const [i, key] of keys.entries()) lists[i] = await read(keyConditions(table, columns, [key])[0]);
  return lists;
}

/** An association's conditions on its junction. Where two share a junction, these tell whose a row is. */
export function junctionConditions(association: Association): Fields[] {
  const junction = association._link().junction!.table;
  const isGroup = (key: string): boolean => /^(and|or|not)$/i.test(key);

  function isOwn(conditions: unknown): boolean {
    if (Array.isArray(conditions)) return conditions.every(isOwn);
    if (!isPlainObject(conditions)) return false;
    return Object.entries(conditions).every(([key, value]) => {
      if (isGroup(key)) return isOwn(value);
      const [name] = key.split(/[ !<=>]/);
      const isBare = junction.getSchema().hasColumn(name) && !association.getTarget().getSchema().hasColumn(name);
      return isBare || key.startsWith(`${junction.getAlias()}.`);
    });
  }

  function split(conditions: unknown): Fields[] {
    if (Array.isArray(conditions)) return conditions.flatMap(split);
    const entries = isPlainObject(conditions) ? Object.entries(conditions) : [];
    return entries.flatMap(([key, value]) => (key.toUpperCase() === 'AND' ? split(value) : [{ [key]: value }]));
  }

  return split(association.getConditions()).filter(isOwn);
}
