import { sql } from '../../sql/fragment.js';
import type { Faults } from '../faults.js';

/** Some drivers have no codes, and D1 wraps SQLite's message in its own, so the messages are what is read. */
const VIOLATION = /(UNIQUE|NOT NULL|CHECK|FOREIGN KEY) constraint failed(?:: (?!SQLITE_)(.*?))?(?:: SQLITE_.*)?$/s;
const UNKNOWN = /no such (column|table): |has no column named /;
const TOO_LARGE =
  /too many (columns|terms|FROM clause terms|references)|at most \d+ tables in a join|pattern too complex|tree is too large|parser stack overflow|statement too long/;
const BUSY_SNAPSHOT = 517;

export const faults: Faults = {
  kindOf({ code, errcode, message }) {
    if (code === 'SQLITE_CANTOPEN') return 'connection';
    if (code === 'SQLITE_BUSY_SNAPSHOT' || errcode === BUSY_SNAPSHOT) return 'conflict';
    if (UNKNOWN.test(String(message))) return 'schema';
    if (TOO_LARGE.test(String(message))) return 'tooLarge';
    return /database is locked(: SQLITE_BUSY.*)?$/.test(String(message)) ? 'busy' : undefined;
  },

  violationOf({ message }) {
    const [, kind, subject = ''] = VIOLATION.exec(String(message)) ?? [];
    if (!kind) return undefined;
    if (kind === 'FOREIGN KEY') return { kind: 'foreignKey' };
    // A check with no name is told by its expression.
    if (kind === 'CHECK') return { kind: 'check', constraint: subject };
    if (subject.startsWith("index '")) return { kind: 'unique', constraint: subject.slice(7, -1) };
    const table = subject.split('.')[0];
    const columns = subject.slice(table.length + 1).split(`, ${table}.`);
    return { kind: kind === 'UNIQUE' ? 'unique' : 'notNull', table, columns };
  },

  // Any error can do it, by ON CONFLICT ROLLBACK or a trigger.
  hasRolledBack: (_error, _statement, run) =>
    run(sql`begin`).then(
      () => true,
      (error: Error) => !/within a transaction/.test(error.message),
    ),
};
