import { afterAll, afterEach, beforeAll, describe, expect } from 'vitest';
import { eachEngine, TestDatabase } from '../../support/database.js';
import { parser, syntaxErrors } from './parser.js';
import { startStandIn } from './server.js';

export const postgresUrl = process.env.TEST_POSTGRES_URL;

/** Like `eachEngine`, on the stand-in. At the end Microsoft's parser, if there is one, reads all that was sent. */
export function onStandIn(title, declare) {
  describe.skipIf(!postgresUrl)(`${title} on the stand-in for SQL Server`, () => {
    const db = new TestDatabase({ name: 'mssql', server: undefined });
    let standIn;
    beforeAll(async () => {
      standIn = await startStandIn(postgresUrl);
      db.server = standIn.url;
      await db.open();
    });
    afterEach(() => db.closeOrms());
    afterAll(async () => {
      await db.drop();
      standIn.close();
      if (parser) expect(syntaxErrors([...standIn.statements])).toEqual([]);
    });
    declare(db);
  });
}

/** Declares a suite on the server of TEST_MSSQL_URL, or else on the stand-in. */
export function onSqlServer(title, declare) {
  if (process.env.TEST_MSSQL_URL) eachEngine(title, declare, ['mssql']);
  else onStandIn(title, declare);
}
