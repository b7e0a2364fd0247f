import { type Sql, sql, type SqlText } from '../../sql/fragment.js';
import { Transactions } from '../transactions.js';

export class MysqlTransactions extends Transactions {
  override begin(modes: SqlText): Sql[] {
    return modes ? [sql`set transaction ${modes}`, sql`begin`] : [sql`begin`];
  }
}
