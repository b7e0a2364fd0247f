import type { Stored } from '../../../schema/decode.js';
import { importLibrary } from '../libraries.js';
import { type Library, onlyReads, type Statement, toObject, withBuffers } from './library.js';

// The types of Node 20 lack this module.
interface NodeStatement {
  all(...parameters: unknown[]): Stored[][];
  iterate(...parameters: unknown[]): Iterable<Stored[]>;
  run(...parameters: unknown[]): ReturnType<Statement['run']>;
  columns(): { name: string }[];
  setReadBigInts(is: boolean): void;
  setReturnArrays(is: boolean): void;
}

interface NodeSqlite {
  DatabaseSync: new (
    path: string,
    options?: { readOnly: boolean },
  ) => { prepare(sql: string): NodeStatement; isTransaction: boolean; close(): void };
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

function wrap(statement: NodeStatement, sql: string): Statement {
  const names = statement.columns().map(({ name }) => name);
  statement.setReturnArrays(true);
  statement.setReadBigInts(true);
  return {
    returnsRows: names.length > 0,
    onlyReads: onlyReads(sql),
    arrays(parameters, asBigInts) {
      statement.setReadBigInts(asBigInts);
      try {
        return withBuffers(named(() => statement.all(...parameters)));
      } catch (error) {
        if (asBigInts || !(error instanceof RangeError)) throw error;
      }
    },
    *objects(parameters) {
      const rows = named(() => statement.iterate(...parameters))[Symbol.iterator]();
      try {
        for (let row; !(row = named(() => rows.next())).done;) yield toObject(names, row.value);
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
  wrap(trial.prepare('select 1'), '');
  trial.close();
  return ({ path, isReadOnly }) => {
    const database = named(() => new DatabaseSync(path, { readOnly: isReadOnly }));
    return {
      prepare: (sql) => named(() => wrap(database.prepare(sql), sql)),
      isInTransaction: () => database.isTransaction,
      close: () => database.close(),
    };
  };
}
