import { EMPTY, join, type Sql, sql, type SqlText, text, tuple } from '../sql/fragment.js';
import type { Version } from './version.js';

export interface Range {
  limit?: number;
  offset?: number;
  /** What the SQL has in place of `offset`, where each call brings its own. */
  offsetSql?: Sql;
}

export interface RowLock {
  skipLocked?: boolean;
  noWait?: boolean;
  /** Only keeps others from changing the rows, and reads their latest version. */
  shared?: boolean;
  /** Lets others go on adding rows that refer to these, where the engine can. */
  keepsKey?: boolean;
}

/** How a select locks the rows of one table. */
export interface Locking {
  /** What follows the table's alias. */
  hint?: Sql;
  /** What ends the select. */
  clause?: Sql;
  /** Whether the rows of joined tables are locked too. */
  spreads?: boolean;
}

export function whenLocked({ skipLocked, noWait }: RowLock): SqlText {
  return text(skipLocked ? ' skip locked' : noWait ? ' nowait' : '');
}

/** How an engine spells the clauses of a statement. */
export class Syntax {
  /** The most branches in one UNION ALL. */
  readonly maxBranches: number = 500;
  readonly nullsSortFirst: boolean = true;
  readonly hasNullsClause: boolean = true;
  readonly allowsNestedCte: boolean = true;
  /** Whether `(a, b) = (...)` is allowed. */
  readonly comparesRows: boolean = true;
  readonly recursiveKeyword: SqlText = text('recursive ');

  /** `names` are the columns that the subquery selects. */
  inSubquery(expressions: readonly Sql[], subquery: Sql, _names: readonly Sql[]): Sql {
    return sql`${tuple(expressions)} in (${subquery})`;
  }

  /** Takes a range of the rows of a select, which ends in its ORDER BY if `isOrdered`. */
  paginate(body: Sql, { limit, offset, offsetSql }: Range, _isOrdered: boolean): Sql {
    const rows = limit !== undefined ? sql` limit ${text(limit)}` : offset ? this.noLimit : EMPTY;
    return sql`select ${body}${rows}${offset ? sql` offset ${offsetSql ?? text(offset)}` : EMPTY}`;
  }

  /** An offset that differs from call to call. Where it can be bound, all pages share one prepared statement. */
  offsetValue(offset: number): Sql {
    return text(offset);
  }

  protected readonly noLimit: Sql = EMPTY;

  /** What OVER () needs when there is nothing to order by. */
  readonly anyOrder: Sql = EMPTY;

  lateral(select: Sql, alias: Sql): Sql {
    return sql`cross join lateral (${select}) as ${alias}`;
  }

  /** A select that may be sorted and limited, as a branch of a UNION ALL. */
  branch(select: Sql): Sql {
    return sql`(${select})`;
  }

  unionAll(branches: readonly Sql[]): Sql {
    return join(branches, ' union all ');
  }

  /** Text says why this version cannot. */
  locking(alias: Sql, lock: RowLock, _version: Version): Locking | string {
    return { clause: sql`for ${text(lock.shared ? 'share' : 'update')} of ${alias}${whenLocked(lock)}` };
  }
}
