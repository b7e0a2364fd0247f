import type { Range } from '../../engines/syntax.js';
import type { Position } from '../paging/keyset.js';
import { isRandom } from '../../model/query/outline.js';
import { narrowed, render, type Select } from '../../model/query/select.js';
import type { Term } from '../../model/query/source.js';
import { and, join, type Sql, sql, text } from '../../sql/fragment.js';
import { memoized } from '../../sql/cache.js';
import { indexSupport } from './indexes.js';
import { ORDINAL } from './parents.js';
import type { Partition } from './partition.js';

// No ranking: a sorted, limited read for each parent, in one statement. Engines need it in different forms.

export const SEEK = text('_seek');

/** A statement that reads the parents from a key list. `position` is made of further columns of that list. */
export type ListForm = (partition: Partition, list: Sql, position?: Position) => Sql;

export function withOrdinal({ isExact }: Partition, columns: readonly Term[]): readonly Term[] {
  return isExact ? columns : [...columns, ORDINAL];
}

/** The child query, for finding the winners' keys. Without the joins, an index may hold all that it needs. */
export function keysOnly({ select, needsNoJoins }: Partition): Select {
  return { ...select, columns: select.key!, joins: needsNoJoins ? [] : select.joins };
}

/** Without its columns' names, or a bare name in the user's SQL could mean one of them as well. */
export function byPosition(select: Select): Select {
  const nameless = memoized((term: Term): Term => ({ ...term, name: undefined }));
  const order = select.order.map((item) => ({ ...item, term: nameless(item.term) }));
  return { ...select, columns: select.columns.map(nameless), order };
}

/** Whether it pays to find the winners' keys in the sort index first. */
export function seeksKeys(partition: Partition): boolean {
  const { dialect, key } = partition.select;
  return dialect.planner.readsAhead && key !== undefined && indexSupport(partition).bySort !== undefined;
}

/** The rows whose keys a select of `byPosition` finds, in its order and with what other columns it has. */
export function rowsByKeys(select: Select, { from, joins, columns, order, hint }: Select): Select {
  const key = select.key!;
  return {
    ...select,
    hint,
    from: sql`${join([from, ...joins], ' ')} straight_join ${select.from}`,
    where: key.map((term, i) => sql`${term.sql} = ${columns[i].sql}`),
    columns: [...select.columns, ...columns.slice(key.length)],
    order,
  };
}

/** A select of the partition's for one parent, whose key comes from an outer row. */
export function correlated(partition: Partition, select: Select, matches: readonly Sql[]): Select {
  const first = select.dialect.planner.needsKeyInOrder && select.key ? (indexSupport(partition).keyOrder ?? []) : [];
  return narrowed({ ...select, order: [...first, ...select.order] }, ...matches);
}

/** For MariaDB, which allows a LIMIT only in a subquery for one value: that of a range's first row, its second, ... */
export function nthValues(select: Select, value: Sql, { limit, offset = 0 }: Range): Sql[] {
  return Array.from(
    { length: limit! },
    (_row, i) => sql`(${render(select, [value], { limit: 1, offset: offset + i })})`,
  );
}

/** A table with a row for each of these values, and the value that its row stands for. */
export function oneRowEach(values: readonly Sql[], alias: Sql): [table: Sql, value: Sql] {
  const rows = values.map((_value, i) => sql`select ${text(i)} as _n`);
  const cases = values.map((value, i) => sql`when ${text(i)} then ${value}`);
  return [sql`(${join(rows, ' union all ')}) as ${alias}`, sql`case ${alias}._n ${join(cases, ' ')} end`];
}

/** Whether running a select again gives the same rows. */
export function isSteady({ dialect, where, joins, order }: Select): boolean {
  return !isRandom(dialect, and([...where, ...joins, ...order.map(({ term }) => term.sql)]));
}
