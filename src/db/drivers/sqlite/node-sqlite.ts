import type { Stored } from '../../../schema/decode.js';
import { importLibrary } from '../libraries.js';
import { checkIsOneStatement, type Library, onlyReads, type Statement, toObject, withBuffers } from './library.js';

// The types of Node 20 lack this module.
interface NodeStatement {
  /** Without what follows its semicolon. */
  sourceSQL: string;
  all(...parameters: unknown[]): Stored[][];
  iterate(...parameters: unknown[]): Iterable<Stored[]>;
  run(...parameters: unknown[]): ReturnType<Statement['run']>;
  columns(): { name: string; type: string | null }[];
  setReadBigInts(is: boolean): void;
  setReturnArrays(is: boolean): void;
}

interface NodeDatabase {
  prepare(sql: string): NodeStatement;
  isTransaction: boolean;
  close(): void;
}

interface NodeSqlite {
  DatabaseSync: new (path: string, options?: { readOnly: boolean }) => NodeDatabase;
}

/** SQLite's names for its result codes, which the other libraries give as `code`. */
const CODES: Record<number, string | undefined> = {
  1: 'ERROR',
  5: 'BUSY',
  6: 'LOCKED',
  8: 'READONLY',
  13: 'FULL',
  14: 'CANTOPEN',
  19: 'CONSTRAINT',
  26: 'NOTADB',
  275: 'CONSTRAINT_CHECK',
  517: 'BUSY_SNAPSHOT',
  787: 'CONSTRAINT_FOREIGNKEY',
  1299: 'CONSTRAINT_NOTNULL',
  1555: 'CONSTRAINT_PRIMARYKEY',
  1811: 'CONSTRAINT_TRIGGER',
  2067: 'CONSTRAINT_UNIQUE',
};

function named<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    const { errcode = 0 } = error as { errcode?: number };
    const name = CODES[errcode] ?? CODES[errcode & 0xff];
    throw name ? Object.assign(error as Error, { code: `SQLITE_${name}` }) : error;
  }
}

/** Marks text that is given as JSON. */
const QUOTED = '\x01';

/** Node 22 reads text only up to its first NUL. So a select gives such text as JSON, in which the NUL is escaped. */
function quotingNul(sql: string, columns: number): string {
  const names = Array.from({ length: columns }, (_, i) => `c${i}`);
  const fields = names.map(
    (c) =>
      `iif(typeof(${c}) = 'text' and (instr(${c}, char(0)) or unicode(${c}) = 1), char(1) || json_quote(${c} || ''), ${c})`,
  );
  // The offset keeps SQLite from merging the two selects, which would work each value out several times.
  return `with _all(${names}) as (${sql.replace(/;\s*$/, '')}\n) select ${fields} from (select * from _all limit -1 offset 0)`;
}

const unquoted = (row: Stored[]): Stored[] =>
  row.map((value) =>
    typeof value === 'string' && value[0] === QUOTED ? (JSON.parse(value.slice(1)) as string) : value,
  );

function prepare(database: NodeDatabase, sql: string, cutsAtNul: boolean): Statement {
  checkIsOneStatement(sql);
  let statement = database.prepare(sql);
  const names = statement.columns().map(({ name }) => name);
  const quotes = cutsAtNul && onlyReads(sql) && names.length > 0;
  if (quotes) statement = database.prepare(quotingNul(statement.sourceSQL, names.length));
  statement.setReturnArrays(true);
  statement.setReadBigInts(true);
  // A write cannot be put inside a select.
  const checked = (parameters: readonly unknown[]): readonly unknown[] => {
    if (cutsAtNul && !quotes && parameters.some((value) => typeof value === 'string' && value.includes('\0')))
      if (statement.columns().some(({ type }) => !/int/i.test(type ?? '')))
        throw new Error('This Node cannot give back text with a NUL from a write. Use Node 24, or better-sqlite3.');
    return parameters;
  };
  return {
    returnsRows: names.length > 0,
    onlyReads: onlyReads(sql),
    arrays(parameters, asBigInts) {
      statement.setReadBigInts(asBigInts);
      try {
        const rows = withBuffers(named(() => statement.all(...checked(parameters))));
        return quotes ? rows.map(unquoted) : rows;
      } catch (error) {
        if (asBigInts || !(error instanceof RangeError)) throw error;
      }
    },
    *objects(parameters) {
      const rows = named(() => statement.iterate(...checked(parameters)))[Symbol.iterator]();
      try {
        for (let row; !(row = named(() => rows.next())).done;)
          yield toObject(names, quotes ? unquoted(row.value) : row.value);
      } finally {
        rows.return?.();
      }
    },
    run: (parameters) => named(() => statement.run(...parameters)),
  };
}

/** Node has all that this uses from 22.16, and so has Deno. */
export async function nodeSqlite(): Promise<Library> {
  const { DatabaseSync } = await importLibrary<NodeSqlite>('node:sqlite');
  const trial = new DatabaseSync(':memory:');
  const cutsAtNul = prepare(trial, 'select char(0)', false).arrays([], true)![0][0] === '';
  trial.close();
  return ({ path, isReadOnly }) => {
    const database = named(() => new DatabaseSync(path, { readOnly: isReadOnly }));
    return {
      prepare: (sql) => named(() => prepare(database, sql, cutsAtNul)),
      isInTransaction: () => database.isTransaction,
      close: () => database.close(),
    };
  };
}
