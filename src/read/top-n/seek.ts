import type { CompiledQuery } from 'kysely';
import type { NumberedKey } from '../../engines/keys.js';
import { type ListForm, SEEK } from '../../engines/seek.js';
import type { Range } from '../../engines/syntax.js';
import type { Stored } from '../../schema/types.js';
import { memoized } from '../../sql/cache.js';
import { type Sql, sql, text } from '../../sql/fragment.js';
import { boundPosition, limited } from '../../sql/keyset.js';
import { subquery, viewOf } from '../../sql/nesting.js';
import { groupBy } from '../../sql/object.js';
import { type CallValues, fill } from '../../sql/parameters.js';
import { compared, fetching, helperTerm, narrowed, type Select, type SortItem } from '../../sql/select.js';
import type { Template } from '../../sql/template.js';
import { boundKey } from './parents.js';
import { type ParentFacts, type Parents, type Partition, templateOf } from './partition.js';

// The filter strategy `seek` ranks nothing: one statement has a sorted, limited read for each parent. It takes the
// parents from a key list where the engine has a form for that, and otherwise has a branch of a UNION ALL for each.

const ownForm = memoized((partition: Partition) => partition.select.dialect.planner.seek.listForm(partition));

/** The form in which the engine seeks these parents from a key list, if it can. */
export function listFormFor(partition: Partition, { count, hasCursors }: ParentFacts): ListForm | undefined {
  const { dialect, order } = partition.select;
  // A list needs the type of each value.
  const isListable = ({ term }: SortItem): boolean =>
    Boolean(term.source && term.column && dialect.values.isSortable(term.column));
  const needsConstants = hasCursors && !(dialect.keys.positionList && order.every(isListable));
  return count === 1 || needsConstants ? undefined : ownForm(partition);
}

export function seekByList(
  partition: Partition,
  form: ListForm,
  { keys, positions }: Parents,
  values: CallValues,
): CompiledQuery {
  const { dialect } = partition.select;
  // A NULL in a position calls for other conditions, so parents share a list if theirs are in the same places.
  const groups = positions.size === 0 ? [keys] : groupBy(keys, ({ ordinal }) => nullsIn(positions.get(ordinal)));
  const seeks = groups.map((group) =>
    positions.has(group[0].ordinal)
      ? fromPositions(partition, form, { keys: group, positions })
      : fromTop(partition, form, group),
  );
  if (seeks.length === 1) return seeks[0].template.compile(values, [seeks[0].list]);
  const branches = seeks.map(({ template, list }) => dialect.syntax.branch(template.with([list])));
  return dialect.compile(fill(dialect.syntax.unionAll(branches), values));
}

function nullsIn(values: readonly unknown[] = []): string {
  return values.map((value) => Number(value === null)).join('');
}

interface ListSeek {
  template: Template;
  list: Sql;
}

function fromTop(partition: Partition, form: ListForm, keys: readonly NumberedKey[]): ListSeek {
  const { dialect } = partition.select;
  const columns = partition.foreignKey.map(({ column }) => column!);
  const list =
    partition.isExact && columns.length === 1
      ? dialect.keys.valueList(keys, columns[0])
      : dialect.keys.keyList(keys, columns);
  return { template: templateOf(partition, 'list', 1, ([part]) => form.statement(part)), list };
}

function fromPositions(partition: Partition, form: ListForm, { keys, positions }: Parents): ListSeek {
  const { select, foreignKey } = partition;
  const { dialect, order } = select;
  const first = positions.get(keys[0].ordinal)!;
  const isGiven = (_item: unknown, i: number): boolean => first[i] !== null;
  const given = order.filter(isGiven);
  const list = dialect.keys.positionList!(
    keys.map(({ ordinal, values }) => ({ ordinal, values: [...values, ...positions.get(ordinal)!.filter(isGiven)] })),
    [...foreignKey, ...given.map(({ term }) => term)].map(({ column }) => column!),
  );
  const valueOf = (item: SortItem): Sql | null =>
    given.includes(item) ? dialect.keys.keyValue(foreignKey.length + given.indexOf(item), item.term.column!) : null;
  const build = ([part]: Sql[]): Sql => form.statement(part, order.map(valueOf));
  return { template: templateOf(partition, `list${nullsIn(first)}`, 1, build), list };
}

/** One parent needs no UNION ALL, and gets a plain LIMIT. */
export function seekByUnion(whole: Partition, { keys, positions }: Parents, values: CallValues): CompiledQuery {
  const { dialect } = whole.select;
  const parents = keys.map((one) => partsOf(whole, one, positions.get(one.ordinal)));
  const partition = positions.size > 0 ? dialect.planner.seek.forCursors(whole) : whole;
  if (parents.length === 1)
    return forParent(partition, 'alone', parents[0], fetching).compile(values, parents[0] as Sql[]);
  const branch = (select: Select, range: Range): Sql => dialect.syntax.branch(subquery(select, [], range));
  function unite(read: Partition): Select {
    const branches = parents.map((parts) => forParent(read, 'branch', parts, branch).with(parts as Sql[]));
    return viewOf(rowsFor(read, parents[0])[0], SEEK, sql`(${dialect.syntax.unionAll(branches)}) as ${SEEK}`)[0];
  }
  return dialect.compile(fill(fetching(dialect.planner.seek.union(whole.select, partition, unite)), values));
}

/** One parent's ordinal, its key, and its position if it has a cursor. */
type Parts = readonly (Sql | null)[];

function partsOf(partition: Partition, key: NumberedKey, position: readonly Stored[] = []): Parts {
  return [text(key.ordinal), ...boundKey(partition, key), ...boundPosition(partition.select, position)];
}

/** Parents whose parts are null in the same places share a template. */
function forParent(
  partition: Partition,
  use: string,
  parts: Parts,
  build: (select: Select, range: Range) => Sql,
): Template {
  return templateOf(partition, use + nullsIn(parts), parts.length, (standIns) => {
    const given = standIns.map((part, i) => (parts[i] === null ? null : part));
    return build(...rowsFor(partition, given));
  });
}

function rowsFor({ select: all, foreignKey, range, isExact }: Partition, [ordinal, ...values]: Parts): [Select, Range] {
  const own = narrowed(all, ...foreignKey.map((term, i) => compared(all.dialect, term, '=', values[i]!)));
  const position = values.length > foreignKey.length ? values.slice(foreignKey.length) : undefined;
  const [select, taken] = limited(own, range, position);
  return [isExact ? select : { ...select, columns: [...select.columns, helperTerm(ordinal!)] }, taken];
}
