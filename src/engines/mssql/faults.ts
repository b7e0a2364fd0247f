import type { Faults } from '../faults.js';

/** A deadlock, a snapshot's update conflict, and those of memory-optimized tables. */
const LOST_RACE = new Set<unknown>([1205, 3960, 41301, 41302, 41305, 41325]);
const LOCKED = 1222;
/** Other errors after which the transaction is gone or doomed: failed conversions, a trigger's ROLLBACK. */
const ENDS_TRANSACTION = new Set<unknown>([241, 245, 3609, 3930, 8114, 8169]);

export const faults: Faults = {
  kindOf({ code, number }) {
    if (code === 'ETIMEOUT' || code === 'ECANCEL') return 'timeout';
    if (LOST_RACE.has(number) || number === LOCKED) return 'conflict';
    return code === 'ESOCKET' || code === 'ECLOSE' || code === 'EINVALIDSTATE' ? 'connection' : undefined;
  },

  violationOf({ number, message }) {
    const text = String(message);
    const [first, second, third, fourth] = [...text.matchAll(/'([^']*)'|"([^"]*)"/g)].map(([, a, b]) => a ?? b);
    switch (number) {
      case 2627:
        return { kind: 'unique', constraint: first, table: second };
      case 2601:
        return { kind: 'unique', constraint: second, table: first };
      case 515:
        return { kind: 'notNull', table: second?.split('.').slice(-2).join('.'), columns: first ? [first] : undefined };
      case 547:
        // For a missing parent the message names the parent's table, so the key is looked up by its name.
        if (!/^[^"']*\bCHECK\b/.test(text)) return { kind: 'foreignKey', constraint: first };
        return { kind: 'check', constraint: first, table: third, columns: fourth ? [fourth] : undefined };
    }
    return undefined;
  },

  hasRolledBack: ({ number }) => LOST_RACE.has(number) || ENDS_TRANSACTION.has(number),
};
