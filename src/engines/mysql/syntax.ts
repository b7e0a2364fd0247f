import { sql, type Sql, type SqlText, text } from '../../sql/fragment.js';
import { type Locking, type RowLock, Syntax, whenLocked } from '../syntax.js';
import type { Version } from '../version.js';

export class MysqlSyntax extends Syntax {
  override readonly maxBranches = 1000;
  override readonly hasNullsClause = false;
  protected override readonly noLimit = sql` limit 18446744073709551615`;

  override locking(alias: Sql, lock: RowLock, version: Version): Locking | string {
    if (!version.isMaria) return super.locking(alias, lock, version);
    if ((lock.skipLocked && !version.isAtLeast('10.6')) || (lock.noWait && !version.isAtLeast('10.3')))
      return `MariaDB ${version.text} has no skipLocked or noWait. Call forUpdate() without them.`;
    return {
      clause: sql`${text(lock.shared ? 'lock in share mode' : 'for update')}${whenLocked(lock)}`,
      spreads: true,
    };
  }
}

export function quote(name: string): SqlText {
  return text(`\`${name.replaceAll('`', '``')}\``);
}
