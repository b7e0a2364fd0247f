import { type Expression, sql } from 'kysely';
import { equalTo } from '../../model/query/conditions.js';
import { applyFinder } from '../../model/query/finders.js';
import type { Conditions } from '../../model/query/inputs.js';
import type { Column } from '../../schema/column.js';
import { chunks, type Fields } from '../../sql/object.js';
import type { Table } from '../../orm/table/table.js';
import type { Counted, Counter } from './config.js';

/** The values of a key's columns. */
export type Key = readonly unknown[];

function among(table: Table, columns: readonly Column[], keys: readonly Key[]): Conditions {
  if (columns.length === 1) return { [`${table.aliasField(columns[0].name)} IN`]: keys.map(([value]) => value) };
  return {
    OR: keys.map((key) =>
      equalTo(
        columns.map(({ name }, i) => [name, key[i]]),
        table.getAlias(),
      ),
    ),
  };
}

const inParts = (keys: readonly Key[]): Key[][] => chunks(keys, keys[0]?.length === 1 ? 1000 : 100);

/** Locks rows in the order of their keys, and gives these columns of them as they are now, whatever a listener hides. */
export async function lockRows(
  table: Table,
  columns: readonly Column[],
  keys: readonly Key[],
  read: readonly Column[] = [],
): Promise<Fields[]> {
  const names = columns.map(({ name }) => name);
  const rows: Fields[] = [];
  for (const part of inParts(keys)) {
    const query = table
      .find()
      .where(among(table, columns, part))
      .orderBy(names);
    // PostgreSQL's weaker lock lets rows of other tables refer to these meanwhile.
    Object.assign(query._state, { skipsListeners: true, lock: { keepsKey: true } });
    rows.push(
      ...(await query
        .select([...new Set([...names, ...read.map(({ name }) => name)])])
        .disableHydration()
        .toArray()),
    );
  }
  return rows;
}

/** The number of each parent's rows, as an expression for an UPDATE of the parents. */
async function countOf(
  { association }: Counted,
  { conditions, finder }: Counter,
  keys: Key[],
): Promise<Expression<unknown>> {
  const table = association.getSource();
  const { sourceKey, childKey } = association._link();
  const query = table.find();
  if (finder !== undefined) applyFinder(query, finder);
  if (conditions !== undefined) query.where(conditions);
  // A subquery could not wait for a listener that is async.
  await table.getEventManager().emit('Model.beforeFind', query, query.getOptions(), true);
  const names = sourceKey.map(({ name }) => table.aliasField(name));
  const state = query._state;
  state.skipsListeners = true;
  if (state.distinct?.length) query.distinct([...state.distinct, ...names] as string[]);
  if (state.groupBy.length > 0) query.groupBy(names);
  const fields = Object.fromEntries(names.map((name, i) => [`parent${i}`, sql`(${sql.ref(name)})`]));
  if (state.distinct?.length === 0 && state.fields.length === 0) query.enableAutoFields();
  query
    .select(fields)
    .where(among(table, sourceKey, keys))
    .orderBy([], true)
    .limit(null)
    .offset(null);
  const target = association.getTarget();
  const isOwn = childKey.map(
    ({ name }, i) => sql`counted.${sql.id(`parent${i}`)} = ${sql.ref(target.aliasField(name))}`,
  );
  return sql`(select count(*) from ${query} as counted where ${sql.join(isOwn, sql` and `)})`;
}

/**
 * Counts inside the UPDATE, since under REPEATABLE READ that is where MySQL sees the rows that were committed after the
 * transaction began. The parents must be locked before: a statement that waits for a lock counts what it saw at first.
 */
export async function recount(counted: Counted, counters: readonly Counter[], keys: readonly Key[]): Promise<void> {
  const target = counted.association.getTarget();
  for (const part of counters.length > 0 ? inParts(keys) : []) {
    const counts: [string, unknown][] = [];
    for (const counter of counters) counts.push([counter.column, await countOf(counted, counter, part)]);
    await target.updateAll(Object.fromEntries(counts), among(target, counted.association._link().childKey, part));
  }
}

export async function setCounter({ association }: Counted, column: string, value: unknown, key: Key): Promise<void> {
  const target = association.getTarget();
  await target.updateAll({ [column]: value }, among(target, association._link().childKey, [key]));
}
