import type { Stored } from '../../../schema/decode.js';
import { statementsIn } from '../../sql-text.js';

/** What we need of a SQLite library. */
export interface Database {
  prepare(sql: string): Statement;
  isInTransaction(): boolean;
  close(): void;
}

export interface Statement {
  readonly returnsRows: boolean;
  /** Whether running it twice does no harm. */
  readonly onlyReads: boolean;
  /** Without `asBigInts`, an integer past 2^53 is rounded, or there is no result. */
  arrays(parameters: readonly unknown[], asBigInts: boolean): Stored[][] | undefined;
  /** Integers are numbers. A statement serves either this or `arrays`. */
  objects(parameters: readonly unknown[]): Iterable<unknown>;
  run(parameters: readonly unknown[]): { changes: number | bigint; lastInsertRowid: number | bigint };
}

export interface File {
  path: string;
  isReadOnly: boolean;
  mustExist: boolean;
}

export type Library = (file: File) => Database;

export const onlyReads = (sql: string): boolean => /^\s*(select|with)\b/i.test(sql) && !/\breturning\b/i.test(sql);

/** The other libraries would run the first statement, and drop the rest in silence. A trigger's body is a part of it. */
export function checkIsOneStatement(sql: string): void {
  const statements = sql.includes(';') ? statementsIn(sql).map(({ words }) => words) : [];
  const end = /^create\s+(temp\w*\s+)?trigger\b/.test(statements[0] ?? '') ? statements.indexOf('end') : 0;
  if (end >= 0 && statements.length > end + 1)
    throw new RangeError('The supplied SQL string contains more than one statement');
}

/** better-sqlite3 gives bytes as a Buffer, and so must the others. */
export function withBuffers(rows: Stored[][]): Stored[][] {
  for (const row of rows) {
    for (let i = 0; i < row.length; i++) {
      const value = row[i];
      if (typeof value === 'object' && value instanceof Uint8Array)
        row[i] = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    }
  }
  return rows;
}

export function toObject(names: string[], row: Stored[]): object {
  const [values] = withBuffers([row]);
  return Object.fromEntries(values.map((value, i) => [names[i], typeof value === 'bigint' ? Number(value) : value]));
}
