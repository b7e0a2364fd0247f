import Database from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import { connect, TransactionError } from 'partitionable';
import { expect, test } from 'vitest';

/** SQLite behind a driver that binds no bigint, which is how D1 is recognized. */
function likeD1(database) {
  const prepare = (text) => {
    const statement = database.prepare(text);
    const send = (method) => (parameters) => {
      if (parameters.some((value) => typeof value === 'bigint')) throw new TypeError('A bigint cannot be bound.');
      return statement[method](parameters);
    };
    return { reader: statement.reader, all: send('all'), run: send('run') };
  };
  return new Kysely({ dialect: new SqliteDialect({ database: { prepare, close: () => database.close() } }) });
}

test('with no transactions, a save that meets a dropped column runs again, and writes its row once', async () => {
  const database = new Database(':memory:');
  database.exec('create table notes (id integer primary key, body text, old text)');
  const orm = await connect(likeD1(database));
  const notes = orm.get('Notes');
  await expect(orm.transactional(() => {})).rejects.toThrow(TransactionError);
  database.exec('alter table notes drop column old');
  await notes.saveOrFail(notes.newEntity({ body: 'a' }), { readBack: true });
  expect(database.prepare('select * from notes').all()).toEqual([{ id: 1, body: 'a' }]);
  await orm.close();
});
