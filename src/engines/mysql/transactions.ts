import { type Run, type Sql, sql, type SqlText } from '../../sql/fragment.js';
import { type ImplicitCommits, Transactions } from '../transactions.js';

const CHANGES_SCHEMA =
  /^(?!\w+\s+(or\s+replace\s+)?temporary\s+table\b)(create|alter|drop|rename|truncate|grant|revoke|flush|(un)?install)\b/;
const COMMITS_TOO = /^(lock\b|(analyze|check|optimize|repair)\s+(\w+\s+)?tables?\b|set\b[^]*\b(autocommit|password)\b)/;

export const implicitCommits: ImplicitCommits = {
  // The server runs what stands in a comment such as /*!50001 create view ... */, which dumps are full of.
  unwrap: (sql) => sql.replace(/\/\*M?!\d*([^]*?)\*\//g, ' $1 ').replace(/^\s*set\s+statement\b[^]*?\bfor\b/i, ''),
  isCertain: (words) => CHANGES_SCHEMA.test(words) || COMMITS_TOO.test(words),
  isPossible: (words) =>
    !/^[\s(]*(select|insert|update|delete|replace|with|show|explain|savepoint|release|rollback\s+to)\b/.test(words),
  locksTables: (words) => /^lock\s+tables?\b/.test(words),

  // Outside a transaction, a savepoint is gone as soon as it is made.
  async hasEnded(run: Run) {
    try {
      await run(sql`savepoint partitionable_probe`);
      await run(sql`release savepoint partitionable_probe`);
      return false;
    } catch {
      return true;
    }
  },
};

export class MysqlTransactions extends Transactions {
  override readonly implicitCommits = implicitCommits;

  override begin(modes: SqlText): Sql[] {
    return modes ? [sql`set transaction ${modes}`, sql`begin`] : [sql`begin`];
  }
}
