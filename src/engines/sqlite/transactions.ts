import { type Sql, sql } from '../../sql/fragment.js';
import { Transactions } from '../transactions.js';

export class SqliteTransactions extends Transactions {
  /**
   * A transaction that has read cannot wait for the right to write, so it takes that first. This does what BEGIN
   * IMMEDIATE does, but also after a driver's own BEGIN: it counts as a write, and changes no data.
   */
  override readonly writeLock = sql`pragma incremental_vacuum(1)`;

  /** Every transaction is serializable, which meets each weaker level too. */
  override begin(): Sql[] {
    return [sql`begin`];
  }
}
