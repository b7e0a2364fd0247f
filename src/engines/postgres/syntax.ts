import { bind, type Sql, sql } from '../../sql/fragment.js';
import { type Locking, type RowLock, Syntax, whenLocked } from '../syntax.js';
import type { Version } from '../version.js';

export class PostgresSyntax extends Syntax {
  override readonly nullsSortFirst = false;

  override offsetValue(offset: number): Sql {
    return bind(offset);
  }

  override locking(alias: Sql, lock: RowLock, version: Version): Locking | string {
    if (!lock.keepsKey) return super.locking(alias, lock, version);
    return { clause: sql`for no key update of ${alias}${whenLocked(lock)}` };
  }
}
