import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { blocksOf } from '../docs/markdown.js';
import { TestDatabase } from '../support/database.js';
import { Application, pack, pinned, ROOT, run } from './application.js';
import { EXPECTED, NO_EVAL } from './job.js';

// From git, npm installs the development dependencies in order to build.
const INSTALL_TIMEOUT = 1_800_000;
const esbuild = join(ROOT, 'node_modules/.bin/esbuild');
const DRIVERS = ['better-sqlite3', 'mysql2', 'pg', 'tedious'];

const [example] = blocksOf(readFileSync(join(ROOT, 'README.md'), 'utf8'));
const folder = mkdtempSync(join(tmpdir(), 'partitionable-package-'));
const repository = join(folder, 'repository');
let tarball;

/** CommonJS has no top-level await. */
function withoutTopLevelAwait(code) {
  const imports = /^import .*\n/gm;
  return `${code.match(imports).join('')}void (async () => {${code.replace(imports, '')}})();\n`;
}

beforeAll(async () => void (tarball = await pack(folder)), INSTALL_TIMEOUT);
afterAll(() => rmSync(folder, { recursive: true }));

describe('the tarball', () => {
  const tool = (name, ...args) => run(folder, join(ROOT, 'node_modules/.bin', name), ...args);

  test('holds the build, the README and the MIT licence, and nothing else', async () => {
    const files = (await run(folder, 'tar', '-tzf', tarball)).trim().split('\n');
    const others = files.filter((file) => !/^package\/dist\/.*\.(c?js|js\.map|d\.ts)$/.test(file));
    expect(others.sort()).toEqual([
      'package/LICENSE',
      'package/README.md',
      'package/dist/commonjs/package.json',
      'package/package.json',
    ]);
    expect(await run(folder, 'tar', '-xOzf', tarball, 'package/LICENSE')).toMatch(/^MIT License/);
  });

  test('is clean for publint', async () => {
    expect(await tool('publint', '--strict', tarball)).toContain('All good');
  });

  test('is clean for @arethetypeswrong/cli', async () => {
    expect(await tool('attw', '--no-definitely-typed', tarball)).toContain('No problems found');
  });
});

async function installFrom(name, specifier) {
  const app = new Application(join(folder, name));
  await app.install(specifier, ...['kysely', 'tsx', '@types/node'].map(pinned));
  await app.installSqlite();
  return app;
}

describe('installed from git, with only the SQLite driver', () => {
  let app;
  beforeAll(async () => void (app = await installFrom('git', `git+${pathToFileURL(repository)}`)), INSTALL_TIMEOUT);

  test('has the very files of the tarball, so what holds for that holds here', async () => {
    await app.run('tar', '-xzf', tarball);
    expect(await app.run('diff', '-r', '--exclude=node_modules', 'package', 'node_modules/partitionable')).toBe('');
  });

  test("runs the README's example, and has its command", async () => {
    expect(DRIVERS.filter((driver) => app.has(`node_modules/${driver}`))).toEqual(['better-sqlite3']);
    app.write('top.ts', example.code);
    expect(await app.exec('tsx', 'top.ts')).toBe(example.output);
    expect(await app.exec('partitionable', '--help')).toContain('partitionable bake');
  });
});

describe('installed from npm pack, with only the SQLite driver', () => {
  let app;
  beforeAll(async () => void (app = await installFrom('npm-pack', tarball)), INSTALL_TIMEOUT);

  test("runs the README's example as the README says", async () => {
    expect(DRIVERS.filter((driver) => app.has(`node_modules/${driver}`))).toEqual(['better-sqlite3']);
    app.write('top.ts', example.code);
    expect(await app.exec('tsx', 'top.ts')).toBe(example.output);
  });

  test("compiles and runs the README's example by import and by require", async () => {
    app.write('imported.mts', example.code);
    app.write('required.cts', withoutTopLevelAwait(example.code));
    await app.compile('imported.mts', 'required.cts');
    expect(await app.run('node', 'imported.mjs')).toBe(example.output);
    expect(await app.run('node', 'required.cjs')).toBe(example.output);
  });

  test('has declarations that compile without skipLibCheck', async () => {
    for (const name of ['all.mts', 'all.cts']) app.write(name, "export * from 'partitionable';");
    expect(await app.compile('--skipLibCheck', 'false', '--noEmit', 'all.mts', 'all.cts')).toBe('');
  });

  test('has one copy of each class, by import and by require', async () => {
    const script = `
      const required = require('partitionable');
      import('partitionable').then((imported) =>
        console.log(Object.keys(imported).filter((name) => imported[name] !== required[name]), typeof required.Table));`;
    expect(await app.run('node', '--input-type=commonjs', '--eval', script)).toBe('[] function\n');
  });

  test.each([
    ['commonjs', "const [{ connect }, { Kysely }] = [require('partitionable'), require('kysely')];"],
    ['module', "import { connect } from 'partitionable'; import { Kysely } from 'kysely';"],
  ])("uses the application's own build of Kysely, in a %s", async (type, imports) => {
    const script = `${imports} connect('sqlite::memory:').then((orm) => console.log(orm.db instanceof Kysely))`;
    expect(await app.run('node', `--input-type=${type}`, '--eval', script)).toBe('true\n');
  });

  test('has stack traces that name the method, and with source maps its file', async () => {
    const script = `require('partitionable').connect('sqlite::memory:')
      .then((orm) => orm.get('Notes').getAssociation('Nothing')).catch((error) => console.log(error.stack))`;
    const stackWith = (...flags) => app.run('node', ...flags, '--input-type=commonjs', '--eval', script);
    expect(await stackWith()).toMatch(/at \w*Table\.getAssociation \(.*partitionable.dist.lib/);
    expect(await stackWith('--enable-source-maps')).toMatch(/getAssociation \(.*partitionable.src.orm.table.*\.ts:\d+/);
  });

  test("takes an instance, expressions and a transaction of Kysely's CommonJS build", async () => {
    app.write(
      'own.cts',
      `import { Kysely, sql, SqliteDialect } from 'kysely';
      import { connect } from 'partitionable';
      void (async () => {
        const database = new (require('better-sqlite3'))(':memory:');
        database.exec('create table notes (id integer primary key); insert into notes values (1), (2), (3)');
        const db = new Kysely<{ notes: { id: number } }>({ dialect: new SqliteDialect({ database }) });
        await db.transaction().execute(async (transaction) => {
          const notes = (await connect(transaction)).get('Notes');
          const later = db.selectFrom('notes').select('id').where('id', '>', 1);
          const query = notes.find().select({ twice: sql\`id * \${2}\` }).where({ 'id IN': later }).orderBy('id');
          console.log(JSON.stringify(await query.toArray()));
        });
      })();`,
    );
    await app.compile('own.cts');
    expect(await app.run('node', 'own.cjs')).toBe('[{"twice":4},{"twice":6}]\n');
  });

  test.each([
    ['postgres', 'pg'],
    ['mysql', 'mysql2'],
    ['mssql', 'tedious tarn'],
  ])('names the driver to install for %s', async (scheme, packages) => {
    const script = `require('partitionable').connect('${scheme}://127.0.0.1:1').catch((error) => console.log(String(error)))`;
    expect(await app.run('node', '--input-type=commonjs', '--eval', script)).toMatch(
      new RegExp(`^ConfigurationError: .* is not installed\\. Run: npm install ${packages}\n$`),
    );
  });

  test.each(['module', 'commonjs'])(
    'has a command that writes classes and their types, in a project of type %s',
    async (type) => {
      const url = `sqlite:${type}.db`;
      const tables = `
      create table articles (id integer primary key, title text not null);
      create table comments (id integer primary key, article_id integer not null references articles (id));
      insert into articles values (1, 'first'); insert into comments values (7, 1)`;
      await app.run(
        'node',
        '--input-type=commonjs',
        '--eval',
        `require('better-sqlite3')('${type}.db').exec(\`${tables}\`)`,
      );
      await app.run('mkdir', type);
      app.write(`${type}/package.json`, JSON.stringify({ type }));
      await app.exec('partitionable', 'bake', '--url', url, '--out', `${type}/model`);
      const types = ['types', `${type}/model/index.ts`, '--url', url, '--out', `${type}/model/generated-types.ts`];
      await app.exec('partitionable', ...types, '--check');
      app.write(
        `${type}/main.ts`,
        `import { connect } from 'partitionable';
      import { tables } from './model/index.js';
      void connect('${url}', { tables }).then(async (orm) => {
        const [article] = await orm.get('Articles').find().contain('Comments').toArray();
        const id: number = article.comments[0].id;
        // @ts-expect-error There is no such column.
        console.log(article.title, id, article.titel);
      });`,
      );
      await app.compile(`${type}/main.ts`);
      expect(await app.run('node', `${type}/main.js`)).toBe('first 7 undefined\n');
    },
  );
});

describe.each([
  ['pg', 'TEST_POSTGRES_URL'],
  ['mysql2', 'TEST_MYSQL_URL'],
])('installed with only %s (needs %s)', (driver, variable) => {
  test.runIf(process.env[variable])(
    'connects, and lets the process end once it is closed',
    async () => {
      const app = new Application(join(folder, driver));
      await app.install(tarball, pinned('kysely'), pinned(driver));
      app.write(
        'main.js',
        `import { sql } from 'kysely';
        import { connect } from 'partitionable';
        const orm = await connect(process.env.${variable});
        console.log((await sql\`select 7 as n\`.execute(orm.db)).rows[0].n);
        await orm.close();
        await connect('sqlite::memory:').catch((error) => console.log(error.message));`,
      );
      expect(await app.run('node', 'main.js')).toMatch(/^7\n.*npm install better-sqlite3@12\n$/);
    },
    INSTALL_TIMEOUT,
  );
});

describe.each([
  ['better-sqlite3', 'sqlite', 'sqlite::memory:'],
  ['pg', 'postgres', process.env.TEST_POSTGRES_URL],
  ['mysql2', 'mysql', process.env.TEST_MYSQL_URL],
])('the main job, with only %s', (driver, name, server) => {
  let app;
  beforeAll(async () => {
    if (!server) return;
    app = new Application(join(folder, `job-${driver}`));
    await app.install(tarball, pinned('kysely'), ...(name === 'sqlite' ? [] : [pinned(driver)]));
    if (name === 'sqlite') await app.installSqlite();
    app.addPrograms();
  }, INSTALL_TIMEOUT);

  async function expectJob(...args) {
    const db = new TestDatabase({ name, server: name === 'sqlite' ? undefined : server });
    await db.open();
    const printed = await app.run('node', ...args, db.url).finally(() => db.drop());
    expect(JSON.parse(printed)).toEqual(EXPECTED);
  }

  function bundle(outfile, ...options) {
    return app.run(esbuild, 'main.js', '--bundle', '--minify', '--platform=node', `--outfile=${outfile}`, ...options);
  }

  test.runIf(server)('runs where no code may be generated', () => expectJob(NO_EVAL, 'main.js'));

  test.runIf(server)('runs bundled and minified by esbuild', async () => {
    await Promise.all([bundle('out/main.cjs'), bundle('out/main.mjs', '--format=esm')]);
    await expectJob('out/main.cjs');
    await expectJob('out/main.mjs');
  });

  test.runIf(name === 'sqlite')('runs bundled from a CommonJS program', async () => {
    app.write(
      'required.cjs',
      "require('partitionable').connect('sqlite::memory:').then((orm) => console.log(typeof orm.db))",
    );
    await app.run(esbuild, 'required.cjs', '--bundle', '--minify', '--platform=node', '--outfile=out/required.cjs');
    expect(await app.run('node', 'out/required.cjs')).toBe('object\n');
  });

  // A native module cannot be bundled.
  test.runIf(server && name !== 'sqlite')('runs from a bundle that has no node_modules beside it', async () => {
    await bundle(join(folder, `${driver}.cjs`));
    await expectJob(join(folder, `${driver}.cjs`));
  });
});
