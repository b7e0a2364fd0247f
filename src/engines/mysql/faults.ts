import { type Faults, namesIn } from '../faults.js';
import { implicitCommits } from './transactions.js';

/** With 1180 a cluster fails a commit that it may have passed on to other nodes. */
const LOST_CONNECTION = new Set<unknown>([1053, 1152, 1158, 1159, 1160, 1161, 1180, 1927, 4031]);
/** A row changed since the snapshot; a deadlock or Galera's conflict; the same in XA; Group Replication's conflict. */
const LOST_RACE = new Set<unknown>([1020, 1213, 1614, 3101]);
/** A lock was waited for in vain, or not at all. */
const LOCKED = new Set<unknown>([1205, 3572]);
/** By KILL QUERY, by MariaDB's time limit, by MySQL's. */
const STOPPED = new Set<unknown>([1317, 1969, 3024]);
/** An unknown column or table, a view whose tables have changed, or a row with the wrong number of values. */
const UNKNOWN = new Set<unknown>([1054, 1136, 1146, 1356, 1932]);
/** A table was rebuilt since the transaction's snapshot, or keeps changing under a prepared statement. */
const REDEFINED = new Set<unknown>([1412, 1615]);
/** Too many tables or columns, or too deep a nesting. */
const TOO_LARGE = new Set<unknown>([1116, 1117, 1436, 1473]);
const TOO_MANY_LOCKS = 1206;
/** A Galera node that is not in step with its cluster. */
const NOT_READY = 1047;

export const faults: Faults = {
  kindOf({ code, errno, message }) {
    if (STOPPED.has(errno)) return 'timeout';
    if (LOST_RACE.has(errno) || LOCKED.has(errno)) return 'conflict';
    if (UNKNOWN.has(errno)) return 'schema';
    if (REDEFINED.has(errno)) return 'stalePlan';
    if (TOO_LARGE.has(errno)) return 'tooLarge';
    if (errno === NOT_READY) return 'unavailable';
    const isLost =
      code === 'PROTOCOL_CONNECTION_LOST' ||
      code === 'PROTOCOL_SEQUENCE_TIMEOUT' ||
      LOST_CONNECTION.has(errno) ||
      (errno === undefined && /closed state/.test(String(message)));
    return isLost ? 'connection' : undefined;
  },

  // The words of a message depend on the server's language, so only its quoted parts are read.
  violationOf({ errno, message }) {
    const text = String(message);
    // The last, since a duplicate value comes first and may hold anything.
    const quoted = text.split("'").at(-2);
    switch (errno) {
      case 1062:
      case 1586:
        return { kind: 'unique', constraint: quoted };
      case 1022:
      case 1169:
        return { kind: 'unique' };
      case 1048:
      case 1263:
      case 1364:
        return { kind: 'notNull', columns: / '(.*?)'(?: |$)/s.exec(text)?.slice(1) };
      case 1216:
      case 1217:
      case 1451:
      case 1452: {
        const [, table, name, columns] = /\((.+?), CONSTRAINT (.+?) FOREIGN KEY \((.+?)\) REF/s.exec(text) ?? [];
        if (!table) return { kind: 'foreignKey' };
        const constraint = namesIn(name)[0];
        return { kind: 'foreignKey', constraint, table: namesIn(table).join('.'), columns: namesIn(columns) };
      }
      case 3819:
        return { kind: 'check', constraint: quoted };
      case 4025: {
        const [constraint, schema, table] = namesIn(text.match(/`[^`]*`/g)?.join(' ') ?? '');
        // MySQL has another use for this number.
        if (!table) return undefined;
        // The check of a column is named `table.column`.
        const columns = constraint.startsWith(`${table}.`) ? [constraint.slice(table.length + 1)] : undefined;
        return { kind: 'check', constraint, table: `${schema}.${table}`, columns };
      }
    }
    return undefined;
  },

  async hasRolledBack(error, statement, run) {
    if (LOST_RACE.has(error.errno) || error.errno === TOO_MANY_LOCKS) return true;
    // A change of schema ends the transaction too, but by a commit, whether it fails or not.
    if (this.violationOf(error) || implicitCommits.isCertain(statement)) return false;
    // Settings such as innodb_rollback_on_timeout decide the rest.
    return implicitCommits.hasEnded(run);
  },
};
