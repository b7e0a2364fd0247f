import type { Range } from '../engines/syntax.js';
import { type Sql, sql, type SqlText, text } from './fragment.js';
import {
  named,
  namesOf,
  ONE_ROW,
  ranksOf,
  renderRange,
  reversed,
  type RowRange,
  type Select,
  withinRange,
} from './select.js';
import type { Term } from '../model/query/source.js';

/** All that a select around this one may need from it. */
function exposedTerms({ columns, order, parent, distinct = [], perGroup }: Select, extras: readonly Term[]): Term[] {
  return [
    ...new Set([
      ...columns,
      ...order.map(({ term }) => term),
      ...parent,
      ...distinct,
      ...(perGroup?.terms ?? []),
      ...extras,
    ]),
  ];
}

/** MariaDB moves an outer filter into a grouped subquery by name, where `id` may be that of two tables. */
function exposedNames({ dialect, isAggregated }: Select, terms: readonly Term[]): SqlText[] {
  return namesOf(
    dialect,
    isAggregated ? terms.map((term) => (term.source ? { ...term, name: undefined } : term)) : terms,
  );
}

/** A select as a subquery, for `viewOf` to read from. */
export function subquery(select: Select, extras: readonly Term[] = [], range: Range = {}): Sql {
  const terms = exposedTerms(select, extras);
  const names = exposedNames(select, terms);
  const list = terms.map((term, i) => named(term, names[i]));
  return renderRange(select, list, range);
}

/** The same columns and order, read from a `subquery` of the select that goes by `alias` in `from`. */
export function viewOf(
  select: Select,
  alias: SqlText,
  from: Sql,
  extras: readonly Term[] = [],
): [view: Select, extras: Term[]] {
  const terms = exposedTerms(select, extras);
  const names = exposedNames(select, terms);
  const outer = new Map<Term, Term>(
    terms.map((term, i) => [term, { ...term, source: undefined, sql: sql`${alias}.${names[i]}` }]),
  );
  const lift = (list: readonly Term[]): Term[] => list.map((term) => outer.get(term)!);
  const view: Select = {
    ...select,
    from,
    joins: [],
    where: [],
    groupBy: [],
    having: [],
    isAggregated: false,
    distinct: select.distinct && lift(select.distinct),
    perGroup: select.perGroup && { ...select.perGroup, terms: lift(select.perGroup.terms) },
    columns: lift(select.columns),
    order: select.order.map((item) => ({ ...item, term: outer.get(item.term)! })),
    parent: lift(select.parent),
    key: undefined,
    target: undefined,
    lock: undefined,
  };
  return [view, lift(extras)];
}

/** Wraps a select in another, which can then filter on `extras`. */
export function nest(select: Select, alias: string, extras: readonly Term[] = []): [view: Select, extras: Term[]] {
  return viewOf(select, text(alias), sql`(${subquery(select, extras)}) as ${text(alias)}`, extras);
}

/** Whether `flatten` would have to drop some of a select's rows. */
export function dropsRows({ distinct, perGroup }: Select): boolean {
  return distinct !== undefined || perGroup !== undefined;
}

/** The same rows from a select with no grouping, `distinct` or `perGroup`, which can be filtered and ranked further. */
export function flatten(select: Select): Select {
  let flat = select.isAggregated ? nest(select, '_groups')[0] : select;
  if (flat.distinct)
    flat = keepRange({ ...flat, distinct: undefined }, '_copies', flat.distinct, ONE_ROW, flat.isReversed);
  if (!flat.perGroup) return flat;
  const { terms, range, fromEnd } = flat.perGroup;
  return keepRange({ ...flat, perGroup: undefined }, '_partitions', terms, range, fromEnd);
}

/** Keeps a range of the rows that agree on `terms`, within each parent. */
function keepRange(select: Select, alias: string, terms: readonly Term[], range: RowRange, fromEnd: boolean): Select {
  const { dialect, parent, order } = select;
  const comparable = terms.map((term) => ({ ...term, sql: dialect.values.comparable(term.sql, term.column) }));
  const ranks = ranksOf(dialect, [...parent, ...comparable], fromEnd ? reversed(order) : order, range);
  const [view, [number, rank = number]] = nest(select, alias, ranks);
  return { ...view, where: withinRange(range, number.sql, rank.sql) };
}
