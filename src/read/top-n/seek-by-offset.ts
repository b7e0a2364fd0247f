import { KEYS } from '../../engines/keys.js';
import { endOf, fetching, helperTerm, narrowed } from '../../model/query/select.js';
import { type Sql, sql, text } from '../../sql/fragment.js';
import { indexSupport } from './indexes.js';
import { matchKeyList } from './parents.js';
import type { Partition } from './partition.js';
import { isSteady, keysOnly, nthValues, oneRowEach, withOrdinal } from './seek-parts.js';

/** Each offset costs a descent of the index, so past this many a branch per parent is cheaper. */
const MOST_OFFSETS = 6;

/**
 * `key = (correlated ... LIMIT 1 OFFSET i)` for each row that is wanted.
 *
 * The rows come in any order, with their rank after their columns. ORDER BY would go to disk if they have a TEXT.
 */
export function seekByOffset(partition: Partition, list: Sql): Sql {
  const { select, range, foreignKey } = partition;
  const matches = matchKeyList(partition);
  const key = select.key!.find((term) => !foreignKey.includes(term))!;
  const nths = nthValues(narrowed(keysOnly(partition), ...matches), key.sql, range);
  const ranks = select.dialect.keys.rowsOf?.(nths, key.column!);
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

export function fitsByOffset(partition: Partition): boolean {
  const { select, range, foreignKey } = partition;
  const isShort = Boolean(range.limit) && endOf(range)! <= MOST_OFFSETS;
  const hasOneKey = select.key?.filter((term) => !foreignKey.includes(term)).length === 1;
  // Each offset runs the query again, so that must be cheap and must give the same rows.
  return (
    isShort && hasOneKey && select.ctes.length === 0 && isSteady(select) && indexSupport(partition).bySort !== undefined
  );
}
