import type { Entity } from '../model/entity/entity.js';
import { equalTo } from '../model/query/conditions.js';
import type { Query } from '../model/query/query.js';
import type { Table } from '../orm/table/table.js';
import type { Column } from '../schema/column.js';
import { decode, type Stored } from '../schema/decode.js';
import { tryEncode } from '../schema/encode.js';
import { keyToken } from '../schema/key-token.js';
import { join, sql, text } from '../sql/fragment.js';
import { chunks, type Fields, getOwn, groupBy } from '../sql/object.js';
import { RowScope } from './row-scope.js';
import { cut, type StoredKey, WriteStatement } from './statements/statement.js';

// "The rows with these keys", for all that writes: saves, deletes, links, rules and counters. Each way to ask is scoped.

/** The values of a key, as an entity holds them. */
export type KeyValues = readonly unknown[];

const MOST_KEYS = 10_000;
/** Each row is compared with every branch of a CASE or an OR. */
export const MOST_BRANCHES = 500;

/** Cuts rows into those whose keys one statement can name. */
export function keyBatches<Row>(table: Table, rows: readonly Row[], keyOf: (row: Row) => StoredKey): Row[][] {
  const isComposite = rows.length > 0 && keyOf(rows[0]).length > 1;
  return cut(table, rows, keyOf, { maxRows: isComposite ? MOST_BRANCHES : undefined });
}

/** Rows by their stored keys, which lose nothing, such as the microseconds of a time. No listener hears of its statements. */
export class KeySet {
  constructor(
    private readonly table: Table,
    private readonly columns: readonly Column[],
    private readonly keys: readonly StoredKey[],
    private readonly scope: RowScope | undefined,
  ) {}

  /** From values as entities hold them. A key that its columns cannot hold has no row. */
  static of(table: Table, columns: readonly Column[], keys: readonly KeyValues[]): KeySet {
    const stored = keys.map((key) => key.map((value, i) => tryEncode(value, columns[i]) ?? null));
    return new KeySet(
      table,
      columns,
      stored.filter((key) => !key.includes(null)),
      RowScope.of(table),
    );
  }

  /** The stored values of `fields` in each row. With `locks`, other writers of the rows wait for this transaction. */
  async read(fields: readonly Column[] = [], locks = false): Promise<Stored[][]> {
    const { table, columns } = this;
    const { writes } = table._context.dialect;
    const { quoted, isView } = table.getSchema();
    const parts: Stored[][][] = [];
    for (const keys of keyBatches(table, this.keys, (key) => key)) {
      const statement = new WriteStatement(table, this.scope);
      const select = {
        table: quoted,
        fields: fields.length > 0 ? join(writes.fields(fields)) : text('1 as found'),
        condition: statement.where(columns, keys),
        order: join(columns.map((column) => column.quoted)),
      };
      parts.push(
        await (locks && writes.hasRowLocks && !isView
          ? statement.send((executor) => writes.readLocked(executor, select))
          : statement.rows(sql`select ${select.fields} from ${quoted} where ${select.condition}`)),
      );
    }
    return parts.flat();
  }

  /** Locks the rows in the order of their keys, and gives these fields of each as they are now. */
  async lock(fields: readonly Column[] = []): Promise<Fields[]> {
    if (fields.length === 0 && !this.table._context.dialect.writes.hasRowLocks) return [];
    const rows = await this.read(fields, true);
    return rows.map((row) => Object.fromEntries(fields.map((column, i) => [column.name, decode(row[i], column)])));
  }

  /**
   * The place of the first key that has no row, or -1.
   *
   * @param isAfterWrite A statement sees rows as they are now, where MySQL's plain reads show them as they were.
   */
  async firstGone(isAfterWrite: boolean): Promise<number> {
    const { table, columns, keys, scope } = this;
    const locks = isAfterWrite && table._context.dialect.writes.readsStale;
    if ((await this.read([], locks)).length >= keys.length) return -1;
    if (keys.length === 1) return 0;
    const half = Math.ceil(keys.length / 2);
    for (const [i, part] of chunks(keys, half).entries()) {
      const at = await new KeySet(table, columns, part, scope).firstGone(isAfterWrite);
      if (at >= 0) return i * half + at;
    }
    return -1;
  }

  /** Removes the rows, which must fit one statement, and gives their number. */
  delete(): Promise<number> {
    const statement = new WriteStatement(this.table, this.scope);
    return statement.change(
      sql`delete from ${this.table.getSchema().quoted} where ${statement.where(this.columns, this.keys)}`,
    );
  }
}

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
  // Half of the budget is left to the caller's own conditions.
  const budget = Math.min(maxParameters / 2, writes.maxBytes / 250) / columns.length;
  return chunks(keys, Math.max(1, Math.floor(Math.min(MOST_KEYS, budget)))).flatMap((chunk) => {
    const groups = varying.length > 1 ? groupBy(chunk, (key) => tokenOf(others, key.toSpliced(listed, 1))) : [chunk];
    const alternatives = groups.map((group) => {
      const values = group.map((key) => key[listed]);
      const range = mayFindMore && denseRange(values);
      return { ...equal(group[0], listed), ...(range ? { [`${field} BETWEEN`]: range } : { [`${field} IN`]: values }) };
    });
    return chunks(alternatives, MOST_BRANCHES).map((part) => (part.length > 1 ? { OR: part } : part[0]));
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
  if (isExact) return lists;
  // The database may call keys equal that are spelt differently, such as 'de' and 'DE'. It alone can tell whose a row is.
  const open = [...keys.keys()].filter((i) => strays.length > 0 || lists[i].length === 0);
  let isInDoubt = strays.length > 0;
  for (const conditions of keyConditions(
    table,
    columns,
    open.map((i) => keys[i]),
  ))
    isInDoubt ||= (await read(conditions)).length > 0;
  for (const i of isInDoubt ? open : []) lists[i] = await read(keyConditions(table, columns, [keys[i]])[0]);
  return lists;
}
