import type { Term } from '../../model/query/source.js';
import type { JoinedTable, LimitedJoin, Partition } from '../../read/top-n/partition.js';
import { memoized } from '../../sql/cache.js';
import { and, join, type Sql, sql, text } from '../../sql/fragment.js';
import { isRandom } from '../../sql/outline.js';
import { endOf, fetching, helperTerm, narrowed, render, type Select } from '../../sql/select.js';
import { indexSupport } from '../indexes.js';
import { KEYS } from '../keys.js';
import { inTarget, keysOnly, type LimitedValues, type ListForm, matchKeyList, Seek, withOrdinal } from '../seek.js';
import type { Range } from '../syntax.js';
import type { MysqlKeys } from './keys.js';
import { isSimpleLimit, unionOfKeys } from './seek.js';

/** Each offset costs a descent of the index, so past this many a branch of a UNION ALL for each parent is cheaper. */
const MOST_LISTED = 6;
/** The work of a subquery for each offset grows with the square of their number. Past this many, a join ranks. */
const MOST_JOINED = 25;

/**
 * MariaDB, like MySQL before 8.0.14, has no lateral join, and lets a subquery both see the outer row and have a LIMIT
 * only if it gives one value. So each wanted row has a subquery of its own: `key = (... LIMIT 1 OFFSET i)`.
 */
export class SeekByOffset extends Seek {
  /** The rows come in any order, with their rank after their columns. ORDER BY would go to disk if they have a TEXT. */
  override listForm(partition: Partition): ListForm | undefined {
    const { select, range } = partition;
    const isSimple = select.dialect.version.isMaria && range.limit && !range.withTies && select.ctes.length === 0;
    if (!isSimple || !select.key || !canRepeat(partition, select.key, MOST_LISTED)) return undefined;
    return {
      statement: (list) => fromList(partition, list),
      rankAt: range.limit === 1 ? undefined : select.columns.length,
    };
  }

  /** A union of whole rows would go to disk if they have a TEXT. */
  override union(rows: Select, partition: Partition, unite: (branches: Partition) => Select): Select {
    return partition.select.key ? unionOfKeys(rows, partition, unite) : unite(partition);
  }

  override forCursors(partition: Partition): Partition {
    return ignoringPrimaryKey(partition);
  }

  override canJoin(limit: LimitedJoin): boolean {
    const { partition, key } = limit;
    return isSimpleLimit(limit) && (partition.range.limit === 1 || canRepeat(partition, key!, MOST_JOINED));
  }

  override join(limit: LimitedJoin): JoinedTable {
    const { partition, key, target, matches } = limit;
    const { foreignKey, range } = partition;
    if (range.limit === 1) return super.join(limit);
    const [varying] = ownKey(partition, key!);
    const nths = nthValues(narrowed(keysOnly(partition), ...matches(foreignKey)), varying.sql, range);
    const [ranks, winner] = oneRowEach(nths, target.dialect.quote(`${target.sqlAlias}_n`));
    const isOwn = key!.length > 1 ? matches(inTarget(limit, foreignKey)) : [];
    return {
      table: sql`(${ranks} cross join ${target.table})`,
      on: [sql`${inTarget(limit, [varying])[0].sql} = ${winner}`, ...isOwn],
    };
  }

  override values({ partition: { select, foreignKey, range }, matches }: LimitedJoin): LimitedValues {
    const nths = nthValues(narrowed(select, ...matches(foreignKey)), select.columns[0].sql, range);
    const [from, value] = oneRowEach(nths, text('_ranks'));
    return { from, value };
  }

  override subqueriesFor(limit: number | undefined): number {
    return limit && limit <= MOST_JOINED ? limit : 1;
  }
}

/** The part of a key that differs among one parent's children. */
function ownKey({ foreignKey }: Partition, key: readonly Term[]): Term[] {
  return key.filter((term) => !foreignKey.includes(term));
}

/** Each offset runs the query again, so that must be cheap, give the same rows, and name its row by one value. */
function canRepeat(partition: Partition, key: readonly Term[], mostOffsets: number): boolean {
  const { dialect, where, joins, order } = partition.select;
  return (
    endOf(partition.range)! <= mostOffsets &&
    ownKey(partition, key).length === 1 &&
    indexSupport(partition).bySort !== undefined &&
    !isRandom(dialect, and([...where, ...joins, ...order.map(({ term }) => term.sql)]))
  );
}

/** A subquery for a value of the range's first row, one for its second, and so on. */
function nthValues(select: Select, value: Sql, { limit, offset = 0 }: Range): Sql[] {
  const nth = (i: number): Sql => sql`(${render(select, [value], { limit: 1, offset: offset + i })})`;
  return Array.from({ length: limit! }, (_row, i) => nth(i));
}

/** A table with a row for each of these values, and the value that its row stands for. */
function oneRowEach(values: readonly Sql[], alias: Sql): [table: Sql, value: Sql] {
  const rows = values.map((_value, i) => sql`select ${text(i)} as _n`);
  const cases = values.map((value, i) => sql`when ${text(i)} then ${value}`);
  return [sql`(${join(rows, ' union all ')}) as ${alias}`, sql`case ${alias}._n ${join(cases, ' ')} end`];
}

function fromList(partition: Partition, list: Sql): Sql {
  const { select, range, foreignKey } = partition;
  const matches = matchKeyList(partition);
  const [key] = ownKey(partition, select.key!);
  const nths = nthValues(narrowed(keysOnly(partition), ...matches), key.sql, range);
  const ranks = (select.dialect.keys as MysqlKeys).rowsOf(nths, key.column!);
  const [from, winner] = ranks ? [sql`${list} straight_join ${ranks}`, text('_ranks._winner')] : byCase(list, nths);
  const rank = helperTerm(ranks ? text('_ranks._n') : sql`${KEYS}._n`);
  return fetching({
    ...select,
    from: sql`${from} straight_join ${select.from}`,
    where: [sql`${key.sql} = ${winner}`, ...matches.filter((_match, i) => select.key!.includes(foreignKey[i]))],
    columns: withOrdinal(partition, range.limit === 1 ? select.columns : [...select.columns, rank]),
    order: [],
  });
}

function byCase(list: Sql, nths: readonly Sql[]): [from: Sql, winner: Sql] {
  const [ranks, winner] = oneRowEach(nths, text('_ranks'));
  const winners = sql`select ${KEYS}.*, _ranks._n, ${winner} as _winner from ${ranks} straight_join ${list}`;
  // The limit keeps the keys in a table of their own, by which the rows can be looked up.
  return [sql`(${winners} limit ${text(Number.MAX_SAFE_INTEGER)}) as ${KEYS}`, sql`${KEYS}._winner`];
}

/**
 * A cursor's tie-break is a range of the primary key. MariaDB would weigh merging that in, which takes longer than the
 * read. A join that picks rows may need any index, so it gets no hint.
 */
const ignoringPrimaryKey = memoized((partition: Partition): Partition => {
  const { select, foreignKey } = partition;
  const { bySort } = indexSupport(partition);
  const hasOther = foreignKey[0]
    .source!.schema!.indexes()
    .some(({ name }) => name === 'PRIMARY' && name !== bySort?.name);
  if (!bySort || !hasOther || keysOnly(partition).joins.length > 0) return partition;
  return { ...partition, select: { ...select, from: sql`${select.from} ignore index (primary)` } };
});
