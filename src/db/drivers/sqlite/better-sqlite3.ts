import type BetterSqlite from 'better-sqlite3';
import type { Stored } from '../../../schema/decode.js';
import { importLibrary } from '../libraries.js';
import type { Library, Statement } from './library.js';

function wrap(statement: BetterSqlite.Statement): Statement {
  let readsBigInts: boolean | undefined;
  return {
    returnsRows: statement.reader,
    onlyReads: statement.readonly,
    arrays(parameters, asBigInts) {
      if (asBigInts !== readsBigInts) statement.raw().safeIntegers((readsBigInts = asBigInts));
      return statement.all(parameters) as Stored[][];
    },
    objects: (parameters) => statement.iterate(parameters),
    run: (parameters) => statement.safeIntegers().run(parameters),
  };
}

export async function betterSqlite3(): Promise<Library> {
  const Database = await importLibrary<typeof BetterSqlite>('better-sqlite3');
  // The native module is loaded only now, and may never have been built.
  new Database(':memory:').close();
  return ({ path, isReadOnly, mustExist }) => {
    const database = new Database(path, { readonly: isReadOnly, fileMustExist: mustExist });
    return {
      prepare: (sql) => wrap(database.prepare(sql)),
      isInTransaction: () => database.inTransaction,
      close: () => database.close(),
    };
  };
}
