import { Transactions } from '../transactions.js';

export class PostgresTransactions extends Transactions {
  override readonly abortsOnFailure = true;
}
