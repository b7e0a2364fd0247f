import { sql } from '../../sql/fragment.js';
import type { Faults } from '../faults.js';

/** A deadlock, a snapshot's update conflict, and those of memory-optimized tables. */
const LOST_RACE = new Set<unknown>([1205, 3960, 41301, 41302, 41305, 41325]);
const LOCKED = 1222;
/** An unknown column or table, and a table that has changed since the statement was compiled. */
const UNKNOWN_NAME = new Set<unknown>([207, 208, 213, 2801, 4104]);
/** Too many tables, columns or levels of nesting for one statement. */
const TOO_LARGE = new Set<unknown>([106, 191, 1056, 4414, 8621, 8623, 8632]);
/** Babelfish has one number for every error that it does not translate. */
const UNTRANSLATED = 33_557_097;

export const faults: Faults = {
  kindOf({ code, number, message }) {
    const words = number === UNTRANSLATED ? String(message) : '';
    if (code === 'ETIMEOUT' || code === 'ECANCEL' || words.startsWith('canceling statement')) return 'timeout';
    if (LOST_RACE.has(number) || number === LOCKED || words.startsWith('could not serialize')) return 'conflict';
    if (UNKNOWN_NAME.has(number) || /^(column|relation) .* does not exist/.test(words)) return 'schema';
    if (TOO_LARGE.has(number)) return 'tooLarge';
    return code === 'ESOCKET' || code === 'ECLOSE' || code === 'EINVALIDSTATE' ? 'connection' : undefined;
  },

  violationOf({ number, message }) {
    const text = String(message);
    const [first, second, third, fourth] = [...text.matchAll(/'([^']*)'|"([^"]*)"/g)].map(([, a, b]) => a ?? b);
    // Babelfish has SQL Server's numbers, and PostgreSQL's words.
    if (/^new row for relation .* check constraint/.test(text))
      return { kind: 'check', table: first, constraint: second };
    switch (number) {
      case 2627:
        return { kind: 'unique', constraint: first, table: second };
      case 2601:
        return { kind: 'unique', constraint: second, table: first };
      case 515:
        return { kind: 'notNull', table: second?.split('.').slice(-2).join('.'), columns: first ? [first] : undefined };
      case 547:
        // For a missing parent the message names the parent's table, so the key is looked up by its name.
        if (text.includes('violates foreign key')) return { kind: 'foreignKey', constraint: second };
        if (!/^[^"']*\bCHECK\b/.test(text)) return { kind: 'foreignKey', constraint: first };
        return { kind: 'check', constraint: first, table: third, columns: fourth ? [fourth] : undefined };
    }
    return undefined;
  },

  /** Many errors end the transaction, or leave it unable to commit: a failed conversion does, and any in a trigger. */
  async hasRolledBack({ number }, _statement, run) {
    if (LOST_RACE.has(number)) return true;
    const [row] = await run<{ state: number }>(sql`select xact_state() as state`).catch(() => []);
    return row?.state !== 1;
  },
};
