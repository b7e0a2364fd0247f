import { bind, sql, type Sql } from '../../sql/fragment.js';
import { type Locking, Syntax } from '../syntax.js';

export class SqliteSyntax extends Syntax {
  protected override readonly noLimit = sql` limit -1`;

  override offsetValue(offset: number): Sql {
    return bind(offset);
  }

  override branch(select: Sql): Sql {
    return sql`select * from (${select})`;
  }

  /** A transaction holds the lock on the whole database, so no other has a row to skip or to wait for. */
  override locking(): Locking {
    return {};
  }
}
