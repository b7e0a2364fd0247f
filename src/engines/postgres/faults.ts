import type { Violation } from '../../sql/errors.js';
import { type DriverError, type Fault, type Faults, namesIn } from '../faults.js';

const KINDS = new Map<string, Fault>([
  ['57014', 'timeout'],
  ['40001', 'conflict'],
  ['40P01', 'conflict'],
  ['55P03', 'conflict'],
  ['25P02', 'aborted'],
  ...['54001', '54011', '54023'].map((state) => [state, 'tooLarge'] as const),
  // An unknown column, table, type or schema, and types that do not go together.
  ...['42703', '42P01', '42704', '3F000', '42804', '42846', '42883'].map((state) => [state, 'schema'] as const),
]);

const VIOLATIONS = new Map<string, Violation['kind']>([
  ['23505', 'unique'],
  // An exclusion constraint is a unique one with other operators than =.
  ['23P01', 'unique'],
  ['23503', 'foreignKey'],
  ['23001', 'foreignKey'],
  ['23502', 'notNull'],
  ['23514', 'check'],
]);

/** The SQLSTATE, which Bun's driver has under `errno`. */
const stateOf = ({ code, errno }: DriverError): string => String(typeof errno === 'string' ? errno : (code ?? ''));

function isLost(error: DriverError): boolean {
  const state = stateOf(error);
  // After pg's own query_timeout the statement runs on, so the connection is as good as lost.
  if (!state)
    return /connection (terminated|error|has been discarded)|not queryable|read timeout/i.test(String(error.message));
  // postgres_fdw and dblink report the loss of their own connections with the same states. The severity would tell,
  // but is in the server's language. A pooler's errors name no source file.
  const isOthers = error.file && (error.severity === 'ERROR' || /^(connection|dblink)\.c$/.test(String(error.file)));
  return !isOthers && /^(08|57P0|25P0[34]|(ERR_POSTGRES_)?CONNECT)/.test(state);
}

export const faults: Faults = {
  kindOf(error) {
    if (isLost(error)) return 'connection';
    const state = stateOf(error);
    const isOursLost = (state === '26000' || state === '42P05') && String(error.message).includes('partitionable_');
    return isOursLost || error.routine === 'RevalidateCachedQuery' ? 'stalePlan' : KINDS.get(state);
  },

  violationOf(error) {
    const kind = VIOLATIONS.get(stateOf(error));
    if (!kind) return undefined;
    // postgres.js calls them `table_name` and so on.
    const [schema, table, constraint, column] = ['schema', 'table', 'constraint', 'column'].map(
      (field) => (error[field] ?? error[`${field}_name`]) as string | undefined,
    );
    // The words around the key depend on the server's language.
    const key = kind === 'check' ? undefined : /^[^(]*\((.*?)\)=\(/s.exec(String(error.detail))?.[1];
    const columns = column ? [column] : key === undefined ? undefined : namesIn(key);
    return { kind, constraint, table: table && `${schema}.${table}`, columns };
  },

  // A failure blocks the transaction, but a savepoint can still rescue it.
  hasRolledBack: () => false,
};
