// Skips the tests that Babelfish cannot pass, each with its reason, if that is what TEST_MSSQL_URL names.

import { connect } from 'partitionable';
import { sql } from 'kysely';
import { beforeEach } from 'vitest';

/** For each reason, parts of the names of its tests. */
const SKIPS = {
  'Babelfish does not stop a statement on request': ['stops a statement at its timeout or its signal'],
  'Babelfish has no repeatable read or serializable, unless it is set up for them': [
    'commits, rolls back and nests, also when the first statement fails',
    'keep a counter exact that several ORMs read and write at once',
    'set the isolation level, for that transaction alone',
    'are refused where they could not act, before the work runs',
    'makes a transaction of orm.db.transaction(), which table calls join',
  ],
  'forUpdate() is refused on Babelfish, whose lock hints lock nothing': [
    'gives the outermost transactional() its retries, its level and its commit events',
    'who call at once each get what they would get alone',
    'take each job of a queue once',
    'a lock on groups',
    'forUpdate needs a transaction',
    'forUpdate locks the root rows',
    'hold in loadInto(), and beside a lock',
  ],
  "Babelfish refuses some of the random names that Kysely's own driver gives a transaction": [
    'takes back the calls of every async context, on Kysely',
  ],
  "under a race, Babelfish's own check of a foreign key may look for the table in the wrong schema": [
    'is exact after racing saves, moves and deletes (foreign keys: true)',
  ],
  'Babelfish cannot read bytes with a zero as text, as LIKE needs': ['is refused by data, or else saved'],
  'Babelfish ends a transaction at most errors': ['is not spoilt by a statement that fails'],
  "Babelfish adds a suffix to an index's name": [
    'tells its kind, table, columns and name',
    'include a unique index on part of the rows or of a column',
  ],
};

async function isBabelfish() {
  const orm = await connect(process.env.TEST_MSSQL_URL);
  const { rows } = await sql`select serverproperty('BabelfishVersion') as version`.execute(orm.db);
  await orm.close();
  return rows[0].version !== null;
}

beforeEach(async ({ task, skip }) => {
  let name = task.name;
  for (let suite = task.suite; suite; suite = suite.suite) name = `${suite.name} ${name}`;
  const reason = Object.keys(SKIPS).find((reason) => SKIPS[reason].some((part) => name.includes(part)));
  if (reason && name.includes(' on mssql') && (await (globalThis.isBabelfish ??= isBabelfish()))) skip(reason);
});
