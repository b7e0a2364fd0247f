import type { CompiledQuery } from 'kysely';
import { bind, type Sql, sql } from '../../sql/fragment.js';
import { Transactions } from '../transactions.js';

/** The name in SET LOCAL, or in a set_config() whose last argument is not `false`, where it may be a parameter. */
const LOCAL_SETTING =
  /\bset\s+local\s+(time\s+zone|[\w."]+)|\bset_config\s*\(\s*(?:'([^']+)'|\$(\d+))(?![^)]*,\s*false\s*\))/gi;

export class PostgresTransactions extends Transactions {
  override readonly abortsOnFailure = true;

  override localSettingsOf(query: CompiledQuery): Sql[] {
    return [...query.sql.matchAll(LOCAL_SETTING)].map(([, bare, quoted, position]) => {
      const name = sql`${bind(bare?.replace(/[\s"]/g, '') ?? quoted ?? query.parameters[Number(position) - 1])}::text`;
      return sql`select format('select set_config(%L, %L, true)', ${name}, current_setting(${name}, true)) as undo`;
    });
  }
}
