import { inspect } from 'node:util';
import { sql } from 'kysely';
import { connect, ConnectionError } from 'partitionable';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { OwnMariaDb, OwnPostgres, PASSWORD } from './own-server.js';
import { missingPrograms } from './programs.js';

const KINDS = [
  ['PostgreSQL', OwnPostgres, 'select cipher from pg_stat_ssl where pid = pg_backend_pid()'],
  [
    'MariaDB',
    OwnMariaDb,
    "select variable_value as cipher from information_schema.session_status where variable_name = 'Ssl_cipher'",
  ],
];

for (const [name, Server, cipherQuery] of KINDS) {
  describe.skipIf(missingPrograms[name])(`a ${name} of our own`, () => {
    let server;
    beforeAll(() => (server = new Server()).create());
    afterAll(() => server.remove());

    async function open(options = {}, url = server.url) {
      const orm = await connect(url, options);
      onTestFinished(() => orm.close());
      return orm;
    }

    async function isEncrypted(ssl, url = undefined) {
      const { rows } = await sql.raw(cipherQuery).execute((await open({ ssl }, url)).db);
      return Boolean(rows[0].cipher);
    }

    test.runIf(name === 'MariaDB')('is sent text when it will prepare no more statements', async () => {
      const orm = await open();
      const run = (statement) => sql.raw(statement).execute(orm.db);
      await run('create table counters (id integer primary key)');
      await run('insert into counters values (7)');
      await run('set global max_prepared_stmt_count = 0');
      for (let i = 0; i < 3; i++) expect((await orm.get('Counters').find().first()).id).toBe(7);
    });

    test('speaks TLS only when asked to', async () => {
      expect(await isEncrypted(undefined)).toBe(false);
      expect(await isEncrypted(false)).toBe(false);
      expect(await isEncrypted(Object.freeze({ ca: server.ca }))).toBe(true);
      expect(await isEncrypted({ rejectUnauthorized: false })).toBe(true);
    });

    test('is refused if no known authority signed its certificate', async () => {
      await expect(open({ ssl: true })).rejects.toThrow(ConnectionError);
      await expect(open({ ssl: true })).rejects.toThrow(/self.signed certificate/);
    });

    test('is refused if its certificate names another host', async () => {
      const byAddress = server.url.replace('localhost', '127.0.0.1');
      await expect(open({ ssl: { ca: server.ca } }, byAddress)).rejects.toThrow(/does not match/);
    });

    test.runIf(name === 'PostgreSQL')('obeys the ssl option whatever the URL says', async () => {
      for (const mode of ['disable', 'require&application_name=blog'])
        expect(await isEncrypted({ ca: server.ca }, `${server.url}?sslmode=${mode}`)).toBe(true);
    });

    test.runIf(name === 'PostgreSQL')('is reached through its socket', async () => {
      const url = `${server.url.replace(/@.*\//, '@/')}?host=${server.folder}&port=${server.port}`;
      const { rows } = await sql`select inet_server_addr() as address`.execute((await open({}, url)).db);
      expect(rows).toEqual([{ address: null }]);
    });

    test('refuses a wrong password, which no error shows', async () => {
      const error = await open({}, server.url.replace('owner:', 'owner:wrong')).catch((thrown) => thrown);
      expect(error).toBeInstanceOf(ConnectionError);
      expect(error.message).toMatch(/authentication failed|Access denied/);
      const shown = inspect(error, { depth: null, showHidden: true });
      for (const secret of [PASSWORD, encodeURIComponent(PASSWORD)]) expect(shown).not.toContain(secret);
    });

    test('can crash and come back under a running ORM', async () => {
      const orm = await open();
      await sql`create table notes (id integer primary key)`.execute(orm.db);
      await orm.refreshSchema();
      const notes = orm.get('Notes');
      const note = (id) => Object.assign(notes.newEmptyEntity(), { id });
      await notes.saveOrFail(note(1));
      await server.crash();
      await expect(notes.find().count()).rejects.toThrow(ConnectionError);
      await expect(notes.saveOrFail(note(2))).rejects.toThrow(ConnectionError);
      await server.start();
      expect(await vi.waitFor(() => notes.find().count(), { timeout: 30_000 })).toBe(1);
    });
  });
}
