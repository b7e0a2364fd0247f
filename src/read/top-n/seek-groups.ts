import type { OperationNode } from 'kysely';
import { KEYS, type NumberedKey } from '../../engines/keys.js';
import { keysOnly, SEEK } from '../../engines/seek.js';
import { boundPosition, limited } from '../../sql/keyset.js';
import { subquery, viewOf } from '../../sql/nesting.js';
import { compared, endOf, fetching, narrowed, ONE_ROW, render, type Select } from '../../sql/select.js';
import type { Term } from '../../model/query/source.js';
import { and, sql, type Sql, toNode } from '../../sql/fragment.js';
import { fill, placeholder, type Parameter, type ParameterList } from '../../sql/parameters.js';
import { indexSupport } from '../../engines/indexes.js';
import { Template } from '../../sql/template.js';
import type { Execution } from '../load/execution.js';
import { canSeek, joinLimited } from './limited-join.js';
import type { LimitedJoin, Partition } from './partition.js';

// `partitionBy()` as a seek: the groups stand in for parents, and are found by going from value to value in an index.

/** With fewer rows in a group for each one that is wanted, one pass over them all costs less. */
const BREAK_EVEN = 8;

/** A round trip costs about as much as reading this many entries of an index. */
const ROWS_PER_STATEMENT = 500;

/** MariaDB reads all of a descending index for a DISTINCT, so there each group is found by a statement of its own. */
export interface GroupWalk {
  /** Of the groups' values, in order. */
  select: Select;
  /** Their key list. Unless a call puts one there, the statement finds them itself. */
  list: Parameter<OperationNode>;
}

/** The select of each group's range, if an index lets it leave the other rows unread. */
export function seekGroups(
  partition: Partition,
  parameters: ParameterList,
): { select: Select; walk?: GroupWalk } | undefined {
  const { select, range, foreignKey, pinned } = partition;
  const { dialect, key } = select;
  const [group] = foreignKey;
  const source = group.source!;
  const { bySort, childrenPerParent = Infinity } = indexSupport(partition);
  if (!bySort || !key || !range.limit || foreignKey.length > 1 || select.ctes.length > 0) return undefined;
  const isOrdered = dialect.values.isSortable(group.column!) && !dialect.values.sortValue(group.sql, group.column!);
  // Conditions that another index serves may leave far fewer rows than there are groups.
  const hasBetterIndex = source
    .schema!.indexes()
    .some(({ columns: [first] }) => !bySort.columns.includes(first) && pinned.includes(source.column(first)!));
  if (!isOrdered || hasBetterIndex || childrenPerParent < BREAK_EVEN * endOf(range)!) return undefined;

  const columns = source.columns([...source.schema!.byName.values()]);
  const limit: LimitedJoin = {
    partition: { ...partition, select: { ...select, columns } },
    key,
    target: source,
    matches: ([term]) => [compared(dialect, term, '=', sql`${KEYS}._k0`)],
  };
  if (!canSeek(limit)) return undefined;
  const { table, on } = joinLimited(limit);
  const joins = [sql`inner join ${table} on ${and(on)}`, ...select.joins];
  const sorted: Select = { ...keysOnly(partition), order: [{ term: group, descending: false }] };
  const present = { ...narrowed(sorted, sql`${group.sql} is not null`), columns: [{ ...group, isPosition: true }] };
  const groups = groupsOf(sorted, present, group);
  const isWalked = dialect.planner.scansForDistinct(bySort) && childrenPerParent >= ROWS_PER_STATEMENT;
  const walk = isWalked
    ? { select: present, list: parameters.derive((values) => toNode(fill(groups, values))) }
    : undefined;
  const rows: Select = {
    ...select,
    from: walk ? placeholder(walk.list, groups) : groups,
    joins,
    where: [],
    key: undefined,
  };
  if (!group.nullable) return { select: rows, walk };
  const [nulls, taken] = limited(narrowed(select, sql`${group.sql} is null`), range);
  const branches = [subquery(rows), dialect.syntax.branch(subquery(nulls, [], taken))];
  return { select: viewOf(rows, SEEK, sql`(${dialect.syntax.unionAll(branches)}) as ${SEEK}`)[0], walk };
}

/** A key list of the values that a column has, but for NULL. */
function groupsOf(select: Select, present: Select, group: Term): Sql {
  if (!select.dialect.planner.skipsByRecursion)
    return sql`(${render(present, [sql`distinct ${group.sql} as _k0`])}) as ${KEYS}`;
  const least = (of: Select): Sql => sql`select (${render(of, [group.sql], { limit: 1 })})`;
  const found = sql`from _groups where _groups._k0 is not null`;
  const next = least(narrowed(select, compared(select.dialect, group, '>', sql`_groups._k0`)));
  return sql`(with recursive _groups (_k0) as (${least(present)} union all ${next} ${found}) select _k0 ${found}) as ${KEYS}`;
}

/** With more groups than the statistics promised, one pass over the index finds the rest sooner. */
const MOST_GROUPS = 1000;

/** Reads the values of a `partitionBy()` one after the other, and gives them to the call as a key list. */
export async function walkGroups(path: string, { select, list }: GroupWalk, execution: Execution): Promise<void> {
  const { dialect, columns } = select;
  const keys: NumberedKey[] = [];
  const first = new Template(dialect, () => fetching(select, ONE_ROW));
  const next = new Template(dialect, (position) => fetching(...limited(select, ONE_ROW, position)), 1);
  while (keys.length <= MOST_GROUPS) {
    const last = keys.at(-1)?.values;
    const query = (last ? next : first).compile(execution.values, last && (boundPosition(select, last) as Sql[]));
    const [row] = await execution.rows({ path: `${path} (groups)`, queries: [query] });
    // explain() shows the first of them.
    if (last) execution.steps?.pop();
    if (!row) break;
    keys.push({ ordinal: keys.length, values: row });
  }
  if (keys.length > 0 && keys.length <= MOST_GROUPS)
    execution.set(list, toNode(dialect.keys.keyList(keys, [columns[0].column!])));
}
