import type { CompiledQuery } from 'kysely';
import { ConfigurationError, QueryError } from '../../sql/errors.js';
import { type Run, text } from '../../sql/fragment.js';
import type { MaybePromise } from '../../sql/maybe-promise.js';
import type { DriverError } from '../faults.js';

/** The SQL modes under which our statements would mean something else, or a value would be stored or read otherwise. */
const HARMFUL_MODES =
  `ORACLE MSSQL MAXDB DB2 POSTGRESQL EMPTY_STRING_IS_NULL PAD_CHAR_TO_FULL_LENGTH HIGH_NOT_PRECEDENCE
  TIME_ROUND_FRACTIONAL TIME_TRUNCATE_FRACTIONAL`.split(/\s+/);

/** Each session setting that can change a value, an order or a commit: when it is harmless, and how it is made so. */
const PINS = [
  ['@@autocommit = 1', 'autocommit = 1'],
  ["@@completion_type = 'NO_CHAIN'", "completion_type = 'NO_CHAIN'"],
  ...['client', 'connection', 'results'].map((use) => [
    `@@character_set_${use} = 'utf8mb4'`,
    `character_set_${use} = utf8mb4`,
  ]),
  ['@@sql_select_limit >= 4294967295', 'sql_select_limit = 18446744073709551615'],
  ['@@sql_auto_is_null = 0', 'sql_auto_is_null = 0'],
  ['@@unique_checks = 1', 'unique_checks = 1'],
  ['@@max_sort_length >= 1024', 'max_sort_length = 1024'],
];

/** Select these with `limit 1`, since `sql_select_limit` may be 0. */
export const SETTINGS_COLUMNS = `version() as version, @@sql_mode as mode, @@max_allowed_packet as packet,
  @@lower_case_table_names as folds, ${PINS.map(([test], i) => `${test} as pin${i}`).join(', ')}`;

/** Its text comes as Buffers if the session's character set is `binary`. */
export type SettingsRow = Record<string, unknown>;

/** The assignments that make a session's settings harmless. */
export function correctionsOf(row: SettingsRow): string[] {
  const corrections = PINS.filter((_, i) => Number(row[`pin${i}`]) === 0).map(([, assignment]) => assignment);
  const modes = String(row.mode).split(',');
  const harmless = modes.filter((mode) => !HARMFUL_MODES.includes(mode));
  return harmless.length < modes.length ? [...corrections, `sql_mode = '${harmless.join()}'`] : corrections;
}

const NO_DEFAULT_VALUE = 1364;

/** The client writes values into the statement: bytes in hexadecimal, and text in UTF-8. */
function sizeOf({ sql, parameters }: CompiledQuery, sizeOfText: (text: string) => number): number {
  let size = sizeOfText(sql);
  for (const value of parameters)
    size += typeof value === 'string' ? sizeOfText(value) : value instanceof Uint8Array ? value.length * 2 : 0;
  return size;
}

const mostBytes = (text: string): number => text.length * 3;

/** What `connect()` learns of the server's settings, and how statements are sent under them. */
export class Settings {
  /** Whether table names ignore case. */
  foldsNames = false;
  packet = Infinity;
  /** Set if the SQL mode is not strict, and so would store `''` for a NULL, or cut a value to fit its column. */
  #makeStrict: ((statement: string) => string) | undefined;

  /** Gives the server's version. Our own driver has made its corrections by now, but a user's sessions are theirs. */
  async read(run: Run): Promise<string> {
    const [row] = await run<SettingsRow>(text(`select ${SETTINGS_COLUMNS} limit 1`));
    const corrections = correctionsOf(row);
    if (corrections.length > 0) {
      throw new ConfigurationError(
        `connect: the connections have settings that can change values or lose commits. Connect by a URL, or run this in the Kysely dialect's onCreateConnection: set ${corrections.join(', ')}`,
      );
    }
    this.foldsNames = Number(row.folds) > 0;
    this.packet = Number(row.packet);
    const { version, mode } = row as Record<string, string | undefined>;
    const strict = `sql_mode = '${mode ? `${mode},` : ''}STRICT_TRANS_TABLES'`;
    const form = version!.includes('MariaDB') ? `set statement ${strict} for $&` : `$& /*+ set_var(${strict}) */`;
    if (!mode?.includes('STRICT_')) this.#makeStrict = (statement) => statement.replace(/^(insert|update)\b/, form);
    return version!;
  }

  send<T>(query: CompiledQuery, path: string, send: (query: CompiledQuery) => MaybePromise<T>): MaybePromise<T> {
    // The server would close the connection.
    if (sizeOf(query, mostBytes) > this.packet && sizeOf(query, Buffer.byteLength) > this.packet) {
      throw new QueryError(
        `${path}: the statement is larger than the server's max_allowed_packet of ${this.packet} bytes. Send less at once, or raise that setting.`,
      );
    }
    const sql = this.#makeStrict?.(query.sql) ?? query.sql;
    if (sql === query.sql) return send(query);
    // Schemas that were made for such a server, as WordPress's was, count on a NOT NULL column needing no value.
    return Promise.resolve(send({ ...query, sql })).catch((error: DriverError) =>
      error.errno === NO_DEFAULT_VALUE ? send(query) : Promise.reject(error),
    );
  }
}
