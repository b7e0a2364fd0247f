import { bind, sql, type Sql } from '../../sql/fragment.js';
import { chunks } from '../../sql/object.js';
import { type Locking, Syntax } from '../syntax.js';

export class SqliteSyntax extends Syntax {
  protected override readonly noLimit = sql` limit -1`;

  override offsetValue(offset: number): Sql {
    return bind(offset);
  }

  override branch(select: Sql): Sql {
    return sql`select * from (${select})`;
  }

  /** D1 takes five branches in a UNION ALL, but each may be another. They are still read in their order. */
  override unionAll(branches: readonly Sql[]): Sql {
    if (branches.length <= 5) return super.unionAll(branches);
    return this.unionAll(chunks(branches, 5).map((some) => this.branch(super.unionAll(some))));
  }

  /** A transaction holds the lock on the whole database, so no other has a row to skip or to wait for. */
  override locking(): Locking {
    return {};
  }
}
