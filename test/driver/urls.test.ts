import { existsSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { sql } from 'kysely';
import { connect, ConnectionError, DatabaseError } from 'partitionable';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { driverOf } from '../../src/db/drivers/drivers.js';
import { setupOf as mssqlSetup } from '../../src/db/drivers/mssql/driver.js';
import { cleanUrl, passwordsIn, splitHosts } from '../../src/db/drivers/url.js';
// The parsers come from the source, and so throw its class, not that of the bundle under test.
import { ConfigurationError as ParserError } from '../../src/sql/errors.js';
import { onStandIn } from '../mssql/stand-in/suite.js';
import { freePort } from '../production/own-server.js';
import { eachEngine } from '../support/database.js';
import { watchWarnings } from './warnings.js';

const rowsOf = async (orm, text) => (await sql.raw(text).execute(orm.db)).rows;

async function open(url, options = {}) {
  const orm = await connect(url, options);
  onTestFinished(() => orm.close());
  return orm;
}

eachEngine('a URL', (db) => {
  beforeAll(async () => {
    await db.create({ notes: { id: 'id', body: 'string' } });
    await db.insert({ notes: [{ body: 'one \u{1F600}' }] });
  });
  const count = async (url) => (await open(url)).get('Notes').find().count();
  const withQuery = (query) => `${db.url}${db.url.includes('?') ? '&' : '?'}${query}`;

  test('may have space or quotes around it', async () => {
    for (const url of [` ${db.url}\n`, `"${db.url}"`, ` '${db.url}' `]) expect(await count(url)).toBe(1);
    for (const url of [`"${db.url}`, `DATABASE_URL=${db.url}`].filter((text) => text.includes('://')))
      await expect(connect(url)).rejects.toThrow(/something before its scheme/);
  });

  test('has its unknown parameters reported by name, not by value', async () => {
    const warnings = watchWarnings();
    expect(await count(withQuery('colour=hunter2&__proto__=1'))).toBe(1);
    expect(warnings()).toMatch(/have no effect: 'colour', '__proto__'\./);
    expect(warnings()).not.toContain('hunter2');
  });

  test.runIf(['postgres', 'mysql'].includes(db.engine))('may name several hosts, of which one answers', async () => {
    const { host } = new URL(db.url);
    expect(await count(db.url.replace(host, `127.0.0.1:${await freePort()},${host}`))).toBe(1);
  });

  test.runIf(db.engine === 'postgres')('is reported if it tunes TLS without asking for it', async () => {
    const warnings = watchWarnings();
    expect(await count(withQuery('trustServerCertificate=true'))).toBe(1);
    expect(warnings()).toMatch(/does not ask for it/);
  });

  test.runIf(db.engine === 'postgres')('picks the schema, and sets what else it names', async () => {
    await db.run('create schema "My App"', 'create table "My App".notes as select generate_series(1, 3) as id');
    expect(await count(withQuery('schema=My%20App'))).toBe(3);
    expect(await count(withQuery('schema=nothing,public'))).toBe(1);
    const orm = await open(withQuery('application_name=blog&lock_timeout=1234&connect_timeout=20&connection_limit=1'));
    const [name, limit] = ['application_name', 'lock_timeout'].map((setting) => `current_setting('${setting}')`);
    expect(await rowsOf(orm, `select ${name} as name, ${limit} as wait`)).toEqual([{ name: 'blog', wait: '1234ms' }]);
    expect(await count(withQuery('target_session_attrs=read-write'))).toBe(1);
    await expect(count(withQuery('target_session_attrs=standby'))).rejects.toThrow(/the server is not standby/);
  });

  test.runIf(db.engine === 'mysql')('never changes a value', async () => {
    await db.run(
      'create table samples (id bigint primary key, price decimal(30, 10), at datetime, doc json, body text)',
      `insert into samples values (9007199254740993, 12345678901234567890.0123456789, '2024-03-10 02:30', '[1]', '\u{1F600}'),
        (1, 1, null, null, null)`,
    );
    const read = async (url) => {
      const orm = await open(url);
      const rows = await orm.get('Samples').find().orderBy('id').toArray();
      return [rows.map((row) => ({ ...row })), await rowsOf(orm, 'select price from samples')];
    };
    const warnings = watchWarnings();
    const ignored = ['decimalNumbers=true', 'typeCast=false', 'nestTables=true', 'rowsAsArray=true', 'timezone=local'];
    for (const query of [
      ...ignored,
      'charset=latin1',
      'supportBigNumbers=false',
      'bigNumberStrings=true&dateStrings=true',
    ])
      expect(await read(withQuery(query))).toEqual(await read(db.url));
    expect(warnings()).toMatch(/'decimalNumbers'[^]*'charset'/);
  });

  test.runIf(db.engine === 'mysql')("passes on the driver's own options", async () => {
    const orm = await open(withQuery('multipleStatements=true&connectionLimit=1&charset=utf8mb4'));
    expect(await rowsOf(orm, 'select 1 as a; select 2 as b')).toEqual([[{ a: 1 }], [{ b: 2 }]]);
    const day = "select date('2024-03-10') as day";
    expect(await rowsOf(orm, day)).toEqual([{ day: new Date('2024-03-10') }]);
    expect(await rowsOf(await open(withQuery('dateStrings=true')), day)).toEqual([{ day: '2024-03-10' }]);
    const ids = await Promise.all([1, 2, 3].map(() => rowsOf(orm, 'select connection_id() as id')));
    expect(new Set(ids.map(([{ id }]) => id)).size).toBe(1);
  });
});

describe('a SQLite URL', () => {
  const folder = mkdtempSync(join(tmpdir(), 'partitionable-urls-'));
  const path = join(folder, 'my notes.db');
  beforeAll(async () => {
    const orm = await connect(`sqlite:${path}`);
    await rowsOf(orm, 'create table notes as select 1 as id').finally(() => orm.close());
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  test('may be a file: URL, whole or relative', async () => {
    for (const url of [pathToFileURL(path).href, `file:./${relative('.', path)}?mode=rw`, `sqlite://${path}`])
      expect(await rowsOf(await open(url), 'select id from notes')).toEqual([{ id: 1 }]);
  });

  test.each(['mode=ro', 'cache=shared&mode=ro', 'immutable=1'])(
    'with %s only reads, and makes no file',
    async (query) => {
      watchWarnings();
      const notes = (await open(`sqlite:${path}?${query}`)).get('Notes');
      expect(await notes.find().count()).toBe(1);
      await expect(notes.deleteAll({ id: 1 })).rejects.toThrow(DatabaseError);
      await expect(connect(`sqlite:${path}.missing?${query}`)).rejects.toThrow(ConnectionError);
      expect(readdirSync(folder)).toEqual(['my notes.db']);
    },
  );

  test('sets pragmas, and refuses a value that it does not know', async () => {
    const orm = await open(`sqlite:${path}?foreign_keys=off&synchronous=normal`);
    expect(await rowsOf(orm, 'select * from pragma_foreign_keys, pragma_synchronous')).toEqual([
      { foreign_keys: 0, synchronous: 1 },
    ]);
    await expect(connect(`sqlite:${path}?mode=readonly`)).rejects.toThrow(/one of ro, rw, rwc, memory for .* mode/);
  });

  test('still opens a file that has parameters in its name', async () => {
    const warnings = watchWarnings();
    renameSync(path, `${path}?cache=shared`);
    expect(await rowsOf(await open(`sqlite:${path}?cache=shared`), 'select id from notes')).toEqual([{ id: 1 }]);
    expect(warnings()).toMatch(/Rename it/);
    expect(existsSync(path)).toBe(false);
  });
});

describe('a SQL Server URL', () => {
  const options = {
    readOnlyIntent: true,
    multiSubnetFailover: true,
    database: 'blog',
    trustServerCertificate: true,
    encrypt: true,
    port: 1444,
  };
  const common = [
    'applicationIntent=ReadOnly',
    'MultiSubnetFailover=True',
    'database=blog',
    'TrustServerCertificate=True',
  ];

  test.each([
    `mssql://me:a%3Bb@localhost:1444?${common.join('&')}`,
    `sqlserver://localhost:1444;user=me;password={a;b};${common.join(';')};`,
  ])('gives tedious what %s says', (url) => {
    const authentication = { options: { userName: 'me', password: 'a;b' } };
    expect(mssqlSetup(url, {}).client).toMatchObject({ server: 'localhost', authentication, options });
  });
});

onStandIn('a SQL Server without TLS', (db) => {
  test.each(['encrypt=true', 'Encrypt=True&trustServerCertificate=true', 'sslmode=require', ''])(
    'is sent no password for "%s"',
    async (query) => {
      // With a wrong one, a login would fail in other words.
      const url = db.url.replace('sa:', 'sa:wrong').replace('encrypt=false', query);
      const error = await connect(url).catch((thrown) => thrown);
      expect(error).toBeInstanceOf(ConnectionError);
      // From 20 on, tedious refuses by itself.
      expect(error.message).toMatch(/does not support TLS|did not negotiate encryption/);
    },
  );
});

describe('the parser of URLs', () => {
  /** All that `connect()` does before it opens a connection. */
  async function parse(text) {
    try {
      for (const url of splitHosts(cleanUrl(text))) {
        await driverOf(url).open(url, {});
        passwordsIn(url);
      }
    } catch (error) {
      expect(error).toBeInstanceOf(ParserError);
      return error;
    }
  }
  const STARTS = ['postgres://', 'mysql://', 'mssql://', 'sqlite:', 'file:', 'file://', 'postgres:', '"mysql://', ''];
  const SIGNS = [...'@:/?&=#;,{}[]%\\"\' \n\0+.'];
  const WORDS =
    'me host 5432 99999 %zz %00 %2F \uD800 \u00e9 ssl sslmode require port schema mode encrypt true null {} charset connect_timeout __proto__';

  test('throws only our own errors, and shows no password', async () => {
    const warnings = watchWarnings();
    const piece = fc.constantFrom(...SIGNS, ...WORDS.split(' '));
    const text = fc.array(piece, { maxLength: 12 }).map((pieces) => pieces.join(''));
    const middle = fc.constantFrom('', 'me:hunter2@host', 'me:hunter2@host/blog?', 'host;password=hunter2;');
    const check = async (start, login, rest) => {
      const error = await parse(start + login + rest);
      if (start.endsWith('://') && error) expect(inspect(error, { depth: null })).not.toContain('hunter2');
    };
    await fc.assert(fc.asyncProperty(fc.constantFrom(...STARTS), middle, text, check), { seed: 12, numRuns: 4000 });
    expect(warnings()).not.toContain('hunter2');
  });

  // At this length a pattern that backtracks takes many seconds for each.
  test('gets through the longest URLs, and refuses longer ones', async () => {
    watchWarnings();
    for (const start of [...STARTS, 'mysql://host/?', 'mssql://host;', 'mssql://host;a='])
      for (const piece of [...SIGNS, 'a', '?a', 'a=1&', 'a=1;', '{a}', 'a@'])
        await parse(`${start}${piece.repeat(99_000 / piece.length)}{`);
    expect((await parse(`sqlite:${'a'.repeat(100_000)}`)).message).toMatch(/longer than 100000/);
  });
});
