import { keyName } from '../../engines/keys.js';
import { flatten } from '../../sql/nesting.js';
import { isPartial, named, render, withinRange } from '../../sql/select.js';
import { sql } from '../../sql/fragment.js';
import { QueryError } from '../../sql/errors.js';
import { indexSupport } from '../../engines/indexes.js';
import { perParent } from './parents.js';
import type { JoinedTable, LimitedJoin } from './partition.js';
import { rankColumns } from './ranking.js';

/** Whether the engine can read just the limited rows of each parent. */
export function canSeek(limit: LimitedJoin): boolean {
  const { select, foreignKey, needsSeek } = limit.partition;
  const isFound = indexSupport(limit.partition).byKey ?? needsSeek ?? foreignKey[0].source!.schema!.isView;
  return Boolean(isFound) && select.dialect.planner.seek.canJoin(limit);
}

export function joinLimited(limit: LimitedJoin): JoinedTable {
  return canSeek(limit) ? limit.target.dialect.planner.seek.join(limit) : ranked(limit);
}

/** Numbers the children of all parents in a derived table. */
function ranked({ partition, target, matches }: LimitedJoin): JoinedTable {
  const { select, foreignKey, range, needsSeek, path } = partition;
  if (needsSeek) {
    throw new QueryError(
      `${path}: ${select.dialect.label} cannot join its limited rows, since the query ${needsSeek}. Load them with contain().`,
    );
  }
  const rows = flatten(perParent(select, foreignKey));
  const columns = rows.columns.map((term) => named(term, term.column!.quoted));
  const keys = rows.parent.map((term, i) => sql`${term.sql} as ${keyName(i)}`);
  const list = [...columns, ...keys, ...(isPartial(range) ? rankColumns(rows, range) : [])];
  const alias = target.quoted;
  const outerKey = foreignKey.map((term, i) => ({ ...term, sql: sql`${alias}.${keyName(i)}` }));
  return {
    table: sql`(${render(rows, list)}) as ${alias}`,
    on: [...matches(outerKey), ...withinRange(range, sql`${alias}._rank`, sql`${alias}._tie`)],
  };
}
