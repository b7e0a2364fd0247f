import type { Stored } from '../../../schema/decode.js';
import { importLibrary } from '../libraries.js';
import { checkIsOneStatement, type Library, onlyReads, type Statement, toObject, withBuffers } from './library.js';

interface BunStatement {
  columnNames: string[];
  values(...parameters: unknown[]): Stored[][];
  run(...parameters: unknown[]): ReturnType<Statement['run']>;
  safeIntegers(is: boolean): void;
}

type BunDatabase = new (
  path: string,
  options: { readonly: true } | { create: true },
) => { prepare(sql: string): BunStatement; inTransaction: boolean; close(): void };

function wrap(statement: BunStatement, sql: string, changes: BunStatement): Statement {
  checkIsOneStatement(sql);
  statement.safeIntegers(true);
  return {
    returnsRows: statement.columnNames.length > 0,
    onlyReads: onlyReads(sql),
    arrays(parameters, asBigInts) {
      statement.safeIntegers(asBigInts);
      return withBuffers(statement.values(...parameters));
    },
    objects: (parameters) => statement.values(...parameters).map((row) => toObject(statement.columnNames, row)),
    run(parameters) {
      const result = statement.run(...parameters);
      // Bun also counts the rows that triggers and foreign keys change.
      return result.changes ? { ...result, changes: changes.values()[0][0] as number } : result;
    },
  };
}

export async function bunSqlite(): Promise<Library> {
  const Database = await importLibrary<BunDatabase>('bun:sqlite');
  return ({ path, isReadOnly }) => {
    const database = new Database(path, isReadOnly ? { readonly: true } : { create: true });
    // The other libraries have it on.
    database.prepare('pragma foreign_keys = on').run();
    const changes = database.prepare('select changes()');
    return {
      prepare: (sql) => wrap(database.prepare(sql), sql, changes),
      isInTransaction: () => database.inTransaction,
      close: () => database.close(),
    };
  };
}
