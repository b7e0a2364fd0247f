import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import * as prettier from 'prettier';
import { beforeAll, describe, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { useProject } from '../docs/project.js';
import { createLegacySchema } from './legacy-schema.js';

const newFolder = useProject();
const failure = (message, code = 1) => ({ code, stdout: '', stderr: expect.stringMatching(message) });
const tableClass = (head, body = '') =>
  `import { Table } from 'partitionable';\n${head} extends Table {\n  override initialize(): void {\n    ${body}\n  }\n}\n`;

describe('the command line', () => {
  test('--help shows both commands', async () => {
    expect(await newFolder().cli(['types', '--help'])).toEqual({
      code: 0,
      stdout: expect.stringMatching(/partitionable types .*\n.*partitionable bake /),
      stderr: '',
    });
  });

  test.each([
    ['', /no command/],
    ['typse', /unknown command 'typse'/],
    ['types --out a.ts --url sqlite:a', /needs the module or folder/],
    ['types tables --url sqlite:a', /needs --out/],
    ['types tables --url sqlite:a --out a.db', /must name a \.ts/],
    ['types tables --out a.ts', /Pass --url, or set DATABASE_URL/],
    ['types tables --uri a', /Unknown option '--uri'/],
    ['bake --check --out a --url sqlite:a', /bake takes only/],
  ])('explains what is wrong with "%s"', async (line, message) => {
    expect(await newFolder().cli(line.split(' ').filter(Boolean))).toEqual(failure(message, 2));
  });

  test('creates no SQLite file at a wrong path', async () => {
    const folder = newFolder();
    expect(await folder.cli(['bake', '--url', 'sqlite:a.db', '--out', 'model'])).toEqual(failure(/no such database/));
    expect(readdirSync(folder.path)).toEqual([]);
  });

  test('never shows a password', async () => {
    const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const url = `postgres://ann:hunter2@127.0.0.1:${server.address().port}/blog`;
    const folder = newFolder().write({ 'leak.ts': 'throw new Error(`No luck with ${process.env.DATABASE_URL}`);' });
    const results = [
      await folder.cli(['bake', '--out', 'model', '--url', url]),
      await folder.cli(['bake', '--out', 'model', url]),
      await folder.cli(['types', 'leak.ts', '--out', 'a.ts'], { DATABASE_URL: url }),
      await folder.cli(['types', 'leak.ts', '--out', 'a.ts'], { DATABASE_URL: url.replace('hunter2', 'my hunter2') }),
    ];
    server.close();
    expect(results.map(({ stderr }) => /cannot connect|after --url|ann:\*\*\*@/.exec(stderr)?.[0])).toEqual([
      'cannot connect',
      'after --url',
      'ann:***@',
      'ann:***@',
    ]);
    expect(JSON.stringify(results)).not.toContain('hunter2');
  });
});

eachEngine(
  'types',
  (db) => {
    const POSTS = tableClass('export class PostsTable', "this.hasMany('Notes');");
    const types = (folder, ...more) => folder.cli(['types', 'src', '--url', db.url, '--out', 'src/types.ts', ...more]);
    const program = (...lines) =>
      ["import type { Orm } from 'partitionable';", 'declare const orm: Orm;', ...lines].join('\n');
    let generated;

    beforeAll(async () => {
      await db.create({
        posts: { id: 'id', title: 'string not null' },
        notes: { id: 'id', post_id: 'integer', "it's": 'text' },
        posts_translations: { id: 'integer', locale: 'string', title: 'string', summary: 'string' },
      });
      const folder = newFolder().write({ 'src/posts.ts': POSTS });
      expect(await types(folder)).toEqual({ code: 0, stdout: 'Wrote src/types.ts\n', stderr: '' });
      generated = folder.read('src/types.ts');
    });

    test('takes the URL from DATABASE_URL, and a module as well as a folder', async () => {
      const folder = newFolder().write({ 'src/posts.ts': POSTS });
      await folder.cli(['types', 'src/posts.ts', '--out', 'src/types.ts'], { DATABASE_URL: db.url });
      expect(folder.read('src/types.ts')).toBe(generated);
    });

    test('--check writes nothing, and fails for a missing or stale file', async () => {
      const folder = newFolder().write({ 'src/posts.ts': POSTS });
      expect(await types(folder, '--check')).toEqual(failure(/it is missing/));
      expect(existsSync(join(folder.path, 'src/types.ts'))).toBe(false);
      folder.write({ 'src/types.ts': generated });
      expect(await types(folder, '--check')).toMatchObject({ code: 0 });
      folder.write({ 'src/posts.ts': POSTS.replace('hasMany', 'hasOne') });
      expect(await types(folder, '--check')).toEqual(failure(/it is stale/));
      expect(folder.read('src/types.ts')).toBe(generated);
    });

    test("--check minds neither line ends, a byte-order mark nor a formatter's style", async () => {
      const windows = (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`;
      const formatted = await prettier.format(generated, { parser: 'typescript', semi: false, printWidth: 40 });
      const folder = newFolder().write({ 'src/posts.ts': windows(POSTS), 'src/types.ts': windows(formatted) });
      expect(await types(folder, '--check')).toMatchObject({ code: 0, stderr: '' });
    });

    test.each([
      ['a syntax error', 'export class {{', /src.posts\.ts: cannot load it \(ParseError.*posts\.ts:1:/],
      ['UTF-16', Buffer.from(`\ufeff${POSTS}`, 'utf16le'), /Save it as UTF-8/],
      ['a missing import', "import './gone.js';", /cannot load it \(Cannot find module '.\/gone.js'/],
      ['no exported class', tableClass('class PostsTable'), /no class that extends Table is exported/],
      ['a class with no name', tableClass('export default class'), /needs a name such as ArticlesTable/],
      ['a missing table', tableClass('export class PagesTable'), /Pages: the table 'pages' does not exist/],
      ['a wrong key', POSTS.replace("'Notes'", "'Notes', { foreignKey: 'x' }"), /Posts\.Notes: unknown foreignKey/],
    ])('says why it fails on %s, and leaves the old file whole', async (_what, source, message) => {
      const folder = newFolder().write({ 'src/posts.ts': source, 'src/types.ts': generated });
      expect(await types(folder)).toEqual(failure(message));
      expect(folder.read('src/types.ts')).toBe(generated);
      expect(readdirSync(join(folder.path, 'src'))).toEqual(['posts.ts', 'types.ts']);
    });

    test("does not write over the user's code", async () => {
      const folder = newFolder().write({ 'src/types.ts': POSTS });
      expect(await types(folder)).toEqual(failure(/holds code that was not generated/));
      expect(folder.read('src/types.ts')).toBe(POSTS);
    });

    test('follows imports and path aliases, takes aliases from an exported object, and ends', async () => {
      const folder = newFolder().write({
        'tsconfig.json': '{ "compilerOptions": { "paths": { "@lib/*": ["./lib/*"] } } }',
        'lib/posts.ts': tableClass('export default class PostsTable', "this.hasMany('Notes');"),
        'src/base.ts': tableClass('export abstract class BaseTable'),
        'src/posts.test.ts': "throw new Error('A test must not be loaded.');",
        'src/index.ts': `import PostsTable from '@lib/posts.js';
          setInterval(() => {}, 1000);
          export const tables = { Entries: await Promise.resolve(PostsTable) };`,
        'main.ts': program("orm.get('Entries').Notes.find().select(`it's`).contain('Nothing');"),
      });
      expect(await types(folder)).toMatchObject({ code: 0, stderr: '' });
      expect(folder.compile(['src/types.ts', 'main.ts']).errors).toMatchObject([
        { file: 'main.ts', message: expect.stringContaining('no associations') },
      ]);
    });

    test('tells of a class that the exported tables lack, but not of a base class', async () => {
      const folder = newFolder().write({
        'src/posts.ts': `${tableClass('export class AppTable')}
          export class PostsTable extends AppTable {}
          export class NotesTable extends AppTable {}
          export const tables = { Posts: PostsTable };`,
      });
      const { code, stderr } = await types(folder);
      expect([code, stderr.match(/\w+ is not in the tables/g)]).toEqual([0, ['NotesTable is not in the tables']]);
    });

    test('types the fields that Translate adds', async () => {
      const folder = newFolder().write({
        'src/posts.ts': tableClass('export class PostsTable', "this.addBehavior('Translate');"),
        'main.ts': program(
          "const post = await orm.get('Posts').find('translations').orderBy('summary').firstOrFail();",
          'export const texts: (string | null | undefined)[] = [post.summary, post._locale, post._translations?.de.title];',
          "orm.get('Posts').newEntity({ title: 'a', _translations: { de: { title: 'b' } } });",
        ),
      });
      expect(await types(folder)).toMatchObject({ code: 0, stderr: '' });
      expect(folder.compile(['src/types.ts', 'main.ts']).errors).toEqual([]);
    });
  },
  ['sqlite'],
);

eachEngine('bake', (db) => {
  const bake = (folder) => folder.cli(['bake', '--url', db.url, '--out', 'model']);
  beforeAll(() => createLegacySchema(db));

  test('writes classes that compile and run on a schema with no conventions', async () => {
    const folder = newFolder().write({
      'main.ts': `import { connect, type Table } from 'partitionable';
        import { tables } from './model/index.js';
        const orm = await connect(process.argv[2], { tables });
        for (const alias of Object.keys(tables)) {
          const table: Table = orm.get(alias);
          await table.find().contain(table.associations().map((association) => association.getName())).toArray();
        }
        const ann = await orm.get('TblPerson').get(1, {
          contain: ['SalesRegions.Deals', 'BossTblPeople', 'Subordinates', 'Passports', 'Friends', 'OddExportLogs'],
        });
        const deal = await orm.get('Deal').find().contain(['Sellers', 'Buyers', 'SalesRegions']).firstOrFail();
        const texts: (string | null | undefined)[] = [
          ann.sales_regions[0]._joinData.role,
          ann.sales_regions[0].deals[0]['Net Sum'],
          ann.boss_tbl_person?.name,
          ann.passport?.['2nd name'],
          ann.friends[0].name,
          ann.odd_export_logs[0]["a'; b\\\\ */ \${c}"],
          deal.related_seller.name,
          deal.buyer?.name,
          deal.sales_region?.title,
        ];
        console.log(JSON.stringify(texts));
        await orm.close();`,
    });
    expect(await bake(folder)).toMatchObject({ code: 0, stderr: '' });
    expect(folder.compile(['main.ts'], { noUnusedLocals: true }).errors).toEqual([]);
    const printed = JSON.parse(await folder.run('out/main.js', db.url));
    expect(printed).toEqual(['lead', '9.50', null, 'Marie', 'bob', 'text', 'ann', 'bob', 'north']);
    const check = ['types', 'model', '--url', db.url, '--out', 'model/generated-types.ts', '--check'];
    expect(await folder.cli(check)).toMatchObject({ code: 0 });
  });

  test("keeps the user's files, and types what they declare", async () => {
    const own = tableClass('export class DealTable', "this.setTable('DEAL').setDisplayField('seller');");
    const folder = newFolder().write({ 'model/DealTable.ts': own, 'model/index.ts': 'export {};' });
    const { code, stdout } = await bake(folder);
    expect({ code, stdout }).toEqual({
      code: 0,
      stdout: expect.stringMatching(/Kept .*DealTable[^]*Add to the tables/),
    });
    expect([folder.read('model/DealTable.ts'), folder.read('model/index.ts')]).toEqual([own, 'export {};']);
    expect(folder.read('model/generated-types.ts')).toContain("display: 'seller'");
  });

  test("writes nothing if a file of the user's has the name of the types", async () => {
    const folder = newFolder().write({ 'model/generated-types.ts': '// mine' });
    expect(await bake(folder)).toEqual(failure(/overwrites no file of yours/));
    expect(readdirSync(join(folder.path, 'model'))).toEqual(['generated-types.ts']);
  });
});
