import type { Term } from '../model/query/source.js';
import type { JoinedTable, LimitedJoin, Partition } from '../read/top-n/partition.js';
import { type Sql, sql, text, tuple } from '../sql/fragment.js';
import { limited, type Position } from '../sql/keyset.js';
import { subquery, viewOf } from '../sql/nesting.js';
import { compared, fetching, helperTerm, narrowed, renderRange, type Select, sqlOf } from '../sql/select.js';
import { keyName, KEYS } from './keys.js';

export const SEEK = text('_seek');
export const ORDINAL = helperTerm(sql`${KEYS}._ordinal`);

/** A seek whose parents are the rows of a key list, so that the statement does not grow with their number. */
export interface ListForm {
  /** @param position Further columns of the list, after which each parent continues. */
  statement(list: Sql, position?: Position): Sql;
  /** The column by which its rows have yet to be sorted, if there is one. */
  rankAt?: number;
}

/** The values of a parent's limited rows, as a FROM and an expression. */
export interface LimitedValues {
  from: Sql;
  value: Sql;
}

/** How an engine repeats a sorted, limited read for each parent within one statement, with no ranking. */
export class Seek {
  /** Whether the rows of a limited lateral subquery leave the join in its order, with no second sort. */
  protected readonly keepsLateralOrder: boolean = false;

  /** `key list CROSS JOIN LATERAL (... LIMIT n)`. Without a form, each parent gets a branch of a UNION ALL. */
  listForm(partition: Partition): ListForm | undefined {
    return { statement: (list, position) => fetching(this.lateral(partition, partition.select, list, position)) };
  }

  /**
   * The select of a UNION ALL, which `unite` makes of a branch for each parent.
   *
   * @param _rows The partition's select, as it was before `forCursors`.
   */
  union(_rows: Select, partition: Partition, unite: (branches: Partition) => Select): Select {
    return unite(partition);
  }

  /** The partition as the branches of parents with cursors are to read it. */
  forCursors(partition: Partition): Partition {
    return partition;
  }

  /** Whether `join` and `values` can serve. */
  canJoin({ key }: LimitedJoin): boolean {
    return key !== undefined;
  }

  /** `JOIN table ON key IN (correlated ... LIMIT n)` */
  join(limit: LimitedJoin): JoinedTable {
    const { syntax } = limit.partition.select.dialect;
    const { range } = limit.partition;
    const key = sqlOf(inTarget(limit, limit.key!));
    const [wanted, names] = this.wantedKeys(limit);
    const isOne = range.limit === 1 && !range.withTies && (key.length === 1 || syntax.comparesRows);
    const on = isOne ? sql`${tuple(key)} = (${wanted})` : syntax.inSubquery(key, wanted, names);
    return { table: limit.target.table, on: [on] };
  }

  /** For an aggregate of the select's only column: its limited values, with no row looked up again. */
  values({ partition, matches }: LimitedJoin): LimitedValues {
    const { select, foreignKey, range } = partition;
    const [rows, taken] = limited(this.correlated(partition, select, matches(foreignKey)), range);
    const body = renderRange(rows, [sql`${rows.columns[0].sql} as _value`], taken);
    return { from: sql`(${body}) as _values`, value: text('_values._value') };
  }

  /** How many subqueries `join` or `values` may write for a limit. */
  subqueriesFor(_limit: number | undefined): number {
    return 1;
  }

  /** A select of the partition's for one parent, whose key comes from an outer row. */
  protected correlated(_partition: Partition, select: Select, matches: readonly Sql[]): Select {
    return narrowed(select, ...matches);
  }

  /** A subquery for the keys of the outer row's limited children, and the names that it gives them. */
  protected wantedKeys({ partition, key, matches }: LimitedJoin): [subquery: Sql, names: Sql[]] {
    const own = this.correlated(partition, keysOnly(partition), matches(partition.foreignKey));
    const [rows, taken] = limited({ ...own, columns: key! }, partition.range);
    const names = key!.map((_term, i) => keyName(i));
    const list = rows.columns.map((term, i) => sql`${term.sql} as ${names[i]}`);
    return [renderRange(rows, list, taken), names];
  }

  /** @param reshape Has the last word on the select of one parent's children. */
  protected lateral(
    partition: Partition,
    children: Select,
    list: Sql,
    position?: Position,
    reshape = (own: Select): Select => own,
  ): Select {
    const own = reshape(this.correlated(partition, children, matchKeyList(partition)));
    const [select, range] = limited(own, partition.range, position);
    const [view] = viewOf(select, SEEK, list);
    const { planner, syntax } = select.dialect;
    return {
      ...view,
      hint: planner.nestedLoopHint,
      joins: [syntax.lateral(subquery(select, [], range), SEEK)],
      columns: withOrdinal(partition, view.columns),
      order: this.keepsLateralOrder && range.limit !== undefined ? [] : view.order,
    };
  }
}

/** The conditions that tie a child to the row of the key list. */
export function matchKeyList({ select: { dialect }, foreignKey }: Partition): Sql[] {
  return foreignKey.map((term, i) => compared(dialect, term, '=', dialect.keys.keyValue(i, term.column!)));
}

export function withOrdinal({ isExact }: Partition, columns: readonly Term[]): readonly Term[] {
  return isExact ? columns : [...columns, ORDINAL];
}

/** The child query, for finding the keys of the wanted rows. Without the joins, an index may hold all that it needs. */
export function keysOnly({ select, needsNoJoins }: Partition): Select {
  return select.key ? { ...select, columns: select.key, joins: needsNoJoins ? [] : select.joins } : select;
}

/** The same columns of the table that is joined in the outer statement. */
export function inTarget({ target }: LimitedJoin, terms: readonly Term[]): Term[] {
  return target.columns(terms.map(({ column }) => column!));
}
