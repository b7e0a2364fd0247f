import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ConfigurationError } from 'partitionable';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { countReflections } from '../production/reflections.js';
import { blogTables, createBlog } from '../support/blog.js';
import { BUNDLE, COMMAND } from '../support/bundle.js';
import { eachEngine, plain } from '../support/database.js';

const folder = mkdtempSync(join(tmpdir(), 'partitionable-cache-'));
afterAll(() => rmSync(folder, { recursive: true }));

const read = (name) => readFileSync(join(folder, name), 'utf8');
const cli = (...args) =>
  new Promise((resolve) =>
    execFile(
      process.execPath,
      [COMMAND, ...args],
      { cwd: folder, env: { ...process.env, DATABASE_URL: undefined } },
      (error, stdout, stderr) => resolve(`${error?.code ?? 0} ${stdout}${stderr}`.trim()),
    ),
  );
const feedOf = (orm) => orm.get('Articles').find().contain(['TopComments', 'TopTags']).orderBy('Articles.id');

eachEngine('the schema cache', (db) => {
  const file = `${db.engine}.json`;
  const schema = (...more) => cli('schema', '--url', db.url, '--out', file, ...more);
  const refusalOf = (schemaCache, options) =>
    db.connect({}, { schemaCache, ...options }).then(
      () => 'opened',
      (error) => error instanceof ConfigurationError && error.message,
    );
  let text;

  beforeAll(async () => {
    await createBlog(db);
    await db.create({ events: { id: 'id', at: 'timestamp', legacy: 'integer', size: 'integer', $indexes: ['at'] } });
    await db.insert({
      events: [db.engine === 'sqlite' ? { at: 1735689600000, size: 'Zanzibar' } : { at: '2025-01-01 00:00:00' }],
    });
    expect(await schema()).toBe(`0 Wrote ${file}`);
    text = read(file);
  });

  test('lets connect() send no catalog query, and gives the same schema, rows and plans', async () => {
    const sent = [];
    const cached = await db.connect(blogTables, {
      schemaCache: JSON.parse(text),
      filterStrategy: 'auto',
      onStatement: ({ sql }) => sent.push(sql),
    });
    expect(sent.filter((sql) => /\bfrom\b/i.test(sql))).toEqual([]);
    const reflected = await db.connect(blogTables, { filterStrategy: 'auto' });
    const all = async (orm) => {
      const { statements } = await feedOf(orm).explain();
      const schemas = ['Comments', 'ArticlesTags', 'Events'].map((alias) => orm.get(alias).getSchema());
      const described = schemas.map((one) => [
        one.columns().map((name) => one.getColumn(name).type),
        one.indexes(),
        one.foreignKeys(),
      ]);
      return plain([
        await feedOf(orm).toArray(),
        statements.map(({ sql, strategy, reason }) => [sql, strategy, reason]),
        described,
      ]);
    };
    expect(await all(cached)).toEqual(await all(reflected));
  });

  test('holds the form of the rows, and none of their values', async () => {
    expect(text).not.toMatch(/Zanzibar|1735689600000/);
    const events = (await db.connect({}, { schemaCache: text })).get('Events');
    await events.saveOrFail(events.newEntity({ at: new Date('2025-01-02T00:00:00Z') }));
    expect(
      await events
        .find()
        .where({ 'at >=': new Date('2025-01-01T00:00:00Z') })
        .count(),
    ).toBe(2);
    if (db.engine === 'sqlite')
      expect(await db.run('select at from events')).toEqual([{ at: 1735689600000 }, { at: 1735776000000 }]);
  });

  test('costs one reflection for wrong names, even with an ORM for each request', async () => {
    const [schemaCache, counts] = [JSON.parse(text), []];
    for (let i = 0; i < 3; i++) {
      const orm = await db.connect({}, { schemaCache });
      const reflections = countReflections(orm);
      await expect(orm.get('Events').find().where({ nope: 1 }).toArray()).rejects.toThrow(/nope/);
      counts.push(reflections());
    }
    expect(counts).toEqual([1, 0, 0]);
  });

  test('opens as editors and Windows save it', async () => {
    const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`;
    for (const given of [
      windows,
      Buffer.from(windows),
      Buffer.from(windows, 'utf16le'),
      Buffer.from(windows, 'utf16le').swap16(),
    ])
      expect((await db.connect({}, { schemaCache: given })).get('Events').getPrimaryKey()).toBe('id');
  });

  test('is refused if it is damaged, newer, or for another connection', async () => {
    const changed = (change) => {
      const cache = JSON.parse(text);
      change(cache);
      return cache;
    };
    expect(await refusalOf(text.slice(0, -20))).toMatch(/damaged: it is not JSON/);
    expect(await refusalOf('schema.json')).toMatch(/not its path/);
    expect(await refusalOf(null)).toMatch(/expected the JSON of a schema cache, got null/);
    expect(await refusalOf({ name: 'app', version: '1.0.0' })).toMatch(/damaged/);
    expect(await refusalOf(changed((cache) => (cache.tables[1].columns[0].nullable = 'no')))).toMatch(
      /damaged: tables\[1\].columns\[0\].nullable/,
    );
    expect(await refusalOf(changed((cache) => cache.tables[0].columns.shift()))).toMatch(
      /damaged: a key of tables\[0\]/,
    );
    expect(await refusalOf({ version: 2, parts: [] })).toMatch(/format version 2, which is newer/);
    expect(await refusalOf(changed((cache) => (cache.engine = 'Oracle')))).toMatch(
      /another engine: it was written from Oracle/,
    );
    expect(await refusalOf(text, { naming: 'camelCase' })).toMatch(
      /written with no naming, and is used with the naming camelCase/,
    );
  });

  test('gives the types that the database does, with no database', async () => {
    writeFileSync(
      join(folder, 'tables.mjs'),
      `import { Table } from '${BUNDLE}';
      export class EventsTable extends Table { initialize() { this.setIgnoredColumns(['legacy']); } }`,
    );
    const types = (...more) => cli('types', 'tables.mjs', '--out', `${db.engine}.ts`, ...more);
    expect(await types('--schema-cache', file)).toBe(`0 Wrote ${db.engine}.ts`);
    expect(read(`${db.engine}.ts`)).toMatch(/at: Date \| null;\s+size: number \| null;/);
    expect(await types('--url', db.url, '--check')).toBe(`0 ${db.engine}.ts is up to date.`);
  });

  test('passes --check until a migration, and is then healed with one warning', async () => {
    await db.insert({ events: [{ size: 1 }, { size: 2 }] });
    expect(await schema('--check')).toBe(`0 ${file} is up to date.`);
    await db.run('alter table events drop column legacy');
    expect([await schema('--check'), read(file)]).toEqual([
      `1 ${file}: it is stale. Run the same command without --check.`,
      text,
    ]);

    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const events = (await db.connect({}, { schemaCache: text })).get('Events');
    expect(await events.get(1)).not.toHaveProperty('legacy');
    await db.run('alter table events add note integer');
    expect(await events.find().where({ note: 1 }).count()).toBe(0);
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/schema cache is stale/), 'PartitionableWarning']]);
  });

  test.runIf(db.engine === 'sqlite')('is not written over JSON of another kind', async () => {
    writeFileSync(join(folder, 'package.json'), '{ "name": "app" }');
    expect(await cli('schema', '--url', db.url, '--out', 'package.json')).toMatch(
      /^1 package.json: it holds JSON that is no schema cache/,
    );
    expect(read('package.json')).toBe('{ "name": "app" }');
  });
});
