import { and, EMPTY, sql, type Sql, text } from '../../sql/fragment.js';
import { type Locking, type Range, type RowLock, Syntax } from '../syntax.js';
import type { Version } from '../version.js';
import { isBabelfish } from './babelfish.js';

export class MssqlSyntax extends Syntax {
  override readonly maxBranches = 200;
  override readonly hasNullsClause = false;
  override readonly allowsNestedCte = false;
  override readonly comparesRows = false;
  override readonly recursiveKeyword = EMPTY;
  override readonly anyOrder = sql`order by (select null)`;
  override inSubquery(expressions: readonly Sql[], subquery: Sql, names: readonly Sql[]): Sql {
    if (expressions.length === 1) return super.inSubquery(expressions, subquery, names);
    const matches = expressions.map((expression, i) => sql`_in.${names[i]} = ${expression}`);
    return sql`exists (select 1 from (${subquery}) as _in where ${and(matches)})`;
  }

  override paginate(body: Sql, { limit, offset, offsetSql }: Range, isOrdered: boolean): Sql {
    // FETCH refuses zero rows, and TOP cannot be combined with OFFSET.
    if (!offset || limit === 0)
      return limit === undefined ? sql`select ${body}` : sql`select top (${text(limit)}) ${body}`;
    const order = isOrdered ? EMPTY : sql` ${this.anyOrder}`;
    const rows = limit === undefined ? EMPTY : sql` fetch next ${text(limit)} rows only`;
    return sql`select ${body}${order} offset ${offsetSql ?? text(offset)} rows${rows}`;
  }

  override lateral(select: Sql, alias: Sql): Sql {
    return sql`cross apply (${select}) as ${alias}`;
  }

  override branch(select: Sql): Sql {
    return sql`select * from (${select}) as _branch`;
  }

  override locking(_alias: Sql, { shared, skipLocked, noWait }: RowLock, version: Version): Locking | string {
    if (isBabelfish(version)) return 'forUpdate() would lock nothing on Babelfish. Update the rows, which locks them.';
    const wait = skipLocked ? ', readpast' : noWait ? ', nowait' : '';
    return { hint: text(` with (${shared ? 'repeatableread' : 'updlock'}, rowlock${wait})`) };
  }
}
