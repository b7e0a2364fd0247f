import { type Expression, sql } from 'kysely';
import { splitConditions } from '../../model/association/conditions.js';
import { applyFinder } from '../../model/query/finders.js';
import type { Column } from '../../schema/column.js';
import { chunks, type Fields } from '../../sql/object.js';
import type { Table } from '../../orm/table/table.js';
import { keyAs } from '../../write/input/primary-key.js';
import { keyConditions, KeySet, type KeyValues } from '../../write/key-set.js';
import { inDefaultLocale } from '../../write/rules/locale.js';
import type { Counted, Counter } from './config.js';

/** A parent that is marked as deleted keeps its counters right, since it may be restored. */
function withMarkedRows<T>(table: Table, work: () => T): T {
  const names = table._scopes.soft.map(({ name }) => name);
  return names.length > 0 ? table._context.scopeNames.lift(names, work) : work();
}

export function lockRows(
  table: Table,
  key: readonly Column[],
  keys: readonly KeyValues[],
  fields?: readonly Column[],
): Promise<Fields[]> {
  return withMarkedRows(table, () => KeySet.of(table, key, keys)).lock(fields);
}

/** The number of each parent's rows, as an expression for an UPDATE of the parents. */
async function countOf({ association }: Counted, counter: Counter, keys: KeyValues[]): Promise<Expression<unknown>> {
  const table = association.getSource();
  const { sourceKey, childKey } = association._link();
  const { source, correlated } = splitConditions(association);
  const query = table.find();
  if (counter.finder !== undefined) applyFinder(query, counter.finder);
  query.where([counter.conditions ?? {}, ...source, ...table._scopes.undeleted()]);
  if (correlated.length > 0) query.innerJoinWith(association.getName());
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
    .where({
      OR: keyConditions(
        table,
        sourceKey,
        keys.map((key) => keyAs(key, childKey, sourceKey)),
      ),
    })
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
export async function recount(counted: Counted, counters: readonly Counter[], keys: KeyValues[]): Promise<void> {
  if (counters.length === 0) return;
  // The statement names each key once for its own rows, and once for each counter.
  const room = counted.association.getSource()._context.dialect.maxParameters / 2 / (counters.length + 1);
  for (const part of chunks(keys, Math.ceil(Math.min(1000, room) / (keys[0]?.length ?? 1) ** 2))) {
    const counts: Fields = {};
    for (const counter of counters)
      counts[counter.column] = await inDefaultLocale(() => countOf(counted, counter, part));
    await setCounters(counted, counts, part);
  }
}

export async function setCounters({ association }: Counted, values: Fields, keys: KeyValues[]): Promise<void> {
  const target = association.getTarget();
  const conditions = { OR: keyConditions(target, association._link().childKey, keys) };
  await withMarkedRows(target, () => target.updateAll(values, conditions));
}
