import type { Dialect } from '../engines/dialect.js';
import type { Range } from '../engines/syntax.js';
import type { Column } from '../schema/column.js';
import { and, clause, EMPTY, FALSE, join, type Sql, sql, type SqlText, text } from './fragment.js';
import { groupBy } from './object.js';
import type { OrderTerm } from '../model/query/sort.js';
import type { Term } from '../model/query/source.js';

/** A SELECT with every name resolved. Strategies derive new ones from it, and never change it. */
export interface Select {
  dialect: Dialect;
  /** Each `name as (...)`. Whatever the nesting, they are written at the top of the statement. */
  ctes: readonly Sql[];
  isRecursive: boolean;
  from: Sql;
  joins: readonly Sql[];
  where: readonly Sql[];
  groupBy: readonly Term[];
  having: readonly Sql[];
  /** Whether groups, aggregates or windows make its values depend on all the rows that pass `where`. */
  isAggregated: boolean;
  distinct?: readonly Term[];
  columns: readonly Term[];
  order: readonly SortItem[];
  /** Whether `order` runs against the user's sort, so that a range counts from the end. */
  isReversed: boolean;
  /** From `partitionBy()`: only a range of each group's rows is kept. */
  perGroup?: { terms: readonly Term[]; range: RowRange; fromEnd: boolean };
  /** What tells whose child a row is, when it holds the children of many parents. */
  parent: readonly Term[];
  /** Columns of `from` that tell its rows apart, if the joins leave one row for each. */
  key?: readonly Term[];
  /** For a `via`, which has no `key`: its target, if that and `from` have all the columns and the sort. */
  target?: { table: Sql; key: readonly Term[] };
  /** A comment for the planner, which comes before the columns. */
  hint?: Sql;
  /** The FOR UPDATE at its end. */
  lock?: Sql;
}

/** An item of a select's order. */
export interface SortItem extends OrderTerm {
  /**
   * A SQLite column that spells its values in several ways, such as dates with and without an offset. `term` is then an
   * expression of it that sorts rightly. A cursor holds the column's own value, since another process may look at other
   * rows, and find no need for the expression.
   */
  mixed?: Term;
  /** In a grouped select: the column whose least or greatest value in each group `term` is. */
  extremeOf?: Column;
}

/** What a cursor holds the value of. */
export const positionTerm = ({ term, mixed }: SortItem): Term => mixed ?? term;

/** Which of a sorted select's rows are wanted. */
export interface RowRange extends Range {
  withTies: boolean;
}

export const ALL_ROWS: RowRange = { withTies: false };
export const ONE_ROW: RowRange = { limit: 1, withTies: false };

export function helperTerm(expression: Sql): Term {
  return { sql: expression, nullable: false };
}

/** Whether a range leaves any rows out. */
export function isPartial({ limit, offset }: Range): boolean {
  return limit !== undefined || Boolean(offset);
}

/** The number of a range's last row, if it has a limit. */
export function endOf({ limit, offset = 0 }: Range): number | undefined {
  return limit === undefined ? undefined : Math.min(limit + offset, Number.MAX_SAFE_INTEGER);
}

/** The conditions that keep a range, given each row's number and, for ties, its rank. */
export function withinRange(range: RowRange, number: Sql, rank: Sql): Sql[] {
  if (range.limit === 0) return [FALSE];
  const end = endOf(range);
  const bounds = range.offset ? [sql`${number} > ${text(range.offset)}`] : [];
  return end === undefined ? bounds : [...bounds, sql`${range.withTies ? rank : number} <= ${text(end)}`];
}

/** By the operator of the term's own type, which PostgreSQL does not find if that is off the search path. */
export function compared({ values }: Dialect, term: Term, operator: '=' | '>', value: Sql): Sql {
  return sql`${term.sql} ${values.operator(text(operator), term.column)} ${value}`;
}

export function narrowed(select: Select, ...conditions: Sql[]): Select {
  return { ...select, where: [...select.where, ...conditions] };
}

export function nullsComeFirst(dialect: Dialect, { descending, nulls }: OrderTerm): boolean {
  return nulls ? nulls === 'first' : dialect.syntax.nullsSortFirst !== descending;
}

/** Whether the sort wants its NULLs where the engine would not put them. */
export function movesNulls(dialect: Dialect, item: OrderTerm): boolean {
  return item.term.nullable && nullsComeFirst(dialect, item) !== nullsComeFirst(dialect, { ...item, nulls: undefined });
}

/** The same order from its end. */
export function reversed(order: readonly SortItem[]): SortItem[] {
  return order.map((item) => ({
    ...item,
    descending: !item.descending,
    nulls: item.nulls && (item.nulls === 'first' ? 'last' : 'first'),
  }));
}

function orderList(dialect: Dialect, order: readonly OrderTerm[]): Sql[] {
  // SQL Server refuses a column that comes twice.
  const firsts = groupBy(order, ({ term }) => term.sql).map(([first]) => first);
  return firsts.map((item) => {
    const plain = item.descending ? sql`${item.term.sql} desc` : item.term.sql;
    if (!item.nulls || !movesNulls(dialect, item)) return plain;
    if (dialect.syntax.hasNullsClause) return sql`${plain} nulls ${text(item.nulls)}`;
    return sql`case when ${item.term.sql} is null then ${text(item.nulls === 'first' ? '0 else 1' : '1 else 0')} end, ${plain}`;
  });
}

export const sqlOf = (terms: readonly Term[]): Sql[] => terms.map((term) => term.sql);

export function windowTerm(
  dialect: Dialect,
  name: 'row_number' | 'rank',
  by: readonly Term[],
  order: readonly OrderTerm[],
): Term {
  const partition = by.length > 0 ? sql`partition by ${join(sqlOf(by))} ` : EMPTY;
  const sort = order.length > 0 ? sql`order by ${join(orderList(dialect, order))}` : dialect.syntax.anyOrder;
  return helperTerm(sql`${text(name)}() over (${partition}${sort})`);
}

/** Each row's number within `by` and, if ties are kept, a rank that is the same for those that tie on the user's sort. */
export function ranksOf(dialect: Dialect, by: readonly Term[], order: readonly OrderTerm[], range: RowRange): Term[] {
  const number = windowTerm(dialect, 'row_number', by, order);
  const given = order.filter(({ isTieBreak }) => !isTieBreak);
  return range.withTies ? [number, windowTerm(dialect, 'rank', by, given)] : [number];
}

/** The select with this select list. Without a range it has no ORDER BY, which SQL Server refuses in a subquery. */
export function render(select: Select, list: readonly Sql[], range?: Range): Sql {
  const { dialect, from, joins, where, having, lock } = select;
  const order = range ? orderList(dialect, select.order) : [];
  const source = joins.length > 0 ? join([from, ...joins], ' ') : from;
  const grouping = sql`${clause('group by', sqlOf(select.groupBy))}${clause('having', having, and)}`;
  const body = sql`${select.hint ?? EMPTY}${join(list)} from ${source}${clause('where', where, and)}${grouping}${clause('order by', order)}`;
  const statement = dialect.syntax.paginate(body, range ?? {}, order.length > 0);
  return lock ? sql`${statement} ${lock}` : statement;
}

/** `render` for a subquery, which is sorted only if the range leaves rows out. */
export function renderRange(select: Select, list: readonly Sql[], range: Range): Sql {
  return render(select, list, isPartial(range) ? range : undefined);
}

export function withCtes({ dialect, ctes, isRecursive }: Select, statement: Sql): Sql {
  return ctes.length === 0
    ? statement
    : sql`with ${isRecursive ? dialect.syntax.recursiveKeyword : EMPTY}${join(ctes)} ${statement}`;
}

const PLAIN_NAME = /^[a-z]\w{0,59}$/i;

/** Unique names for a select list: the terms' own where they are harmless, and `_0`, `_1`, ... for the rest. */
export function namesOf(dialect: Dialect, terms: readonly Term[]): SqlText[] {
  const taken = new Set<string>();
  return terms.map(({ name }, i) => {
    if (name === undefined || !PLAIN_NAME.test(name) || taken.size === taken.add(name.toLowerCase()).size)
      return text(`_${i}`);
    return dialect.quote(name);
  });
}

export function named(term: Term, name: SqlText): Sql {
  return term.source && name === term.column?.quoted ? term.sql : sql`${term.sql} as ${name}`;
}

/** The whole statement that fetches a select's columns, in a form that loses nothing on the way. */
export function fetching(select: Select, range: Range = {}): Sql {
  const { dialect, columns } = select;
  const names = namesOf(dialect, columns);
  const list = columns.map((term, i) => {
    const { sql: value, column } = term;
    const read = term.isPosition
      ? dialect.values.readPosition(value, column)
      : column
        ? dialect.values.read(value, column)
        : value;
    return read === value ? named(term, names[i]) : sql`${read} as _${text(i)}`;
  });
  return withCtes(select, render(select, list, range));
}
