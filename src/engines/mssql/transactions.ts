import { TRANSACTION_ISOLATION_LEVELS } from 'kysely';
import { type Sql, sql, type SqlText } from '../../sql/fragment.js';
import { Transactions } from '../transactions.js';

/** The driver begins and ends the transaction itself. */
export class MssqlTransactions extends Transactions {
  override readonly isolationLevels = TRANSACTION_ISOLATION_LEVELS;

  override savepoint(name: SqlText): { create: Sql; rollback: Sql } {
    return { create: sql`save transaction ${name}`, rollback: sql`rollback transaction ${name}` };
  }
}
