// The packed tarball on other runtimes. Node 24 and Deno come from conda-forge, and the rest from their makers' packages.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../production/own-server.js';
import { TestDatabase } from '../support/database.js';
import { Application, env, pack, pinned, ROOT, run } from './application.js';
import { EXPECTED, NO_EVAL } from './job.js';

const TIMEOUT = 900_000;
vi.setConfig({ testTimeout: TIMEOUT, hookTimeout: TIMEOUT });

const folder = mkdtempSync(join(tmpdir(), 'partitionable-runtimes-'));
let tarball;
beforeAll(async () => void (tarball = await pack(folder)));
afterAll(() => rmSync(folder, { recursive: true }));

async function application(name, ...packages) {
  const app = new Application(join(folder, name));
  await app.install(tarball, pinned('kysely'), ...packages);
  app.addPrograms();
  return app;
}

const fromConda = async (name, program) => join((await run(ROOT, 'bash', '.ci/conda', name)).trim(), program);
const expectJob = async (printing) => expect(JSON.parse(await printing)).toEqual(EXPECTED);

describe('with no driver installed, the main job runs', () => {
  let app;
  beforeAll(async () => void (app = await application('bare', 'bun@1', 'kysely-node-sqlite@1')));

  test.each([22, 24])('on node:sqlite of Node %i, from a URL and from a Kysely dialect', async (version) => {
    const node = await fromConda(`nodejs=${version}`, 'node');
    await expectJob(app.run(node, NO_EVAL, 'main.js', `sqlite:node${version}.db`));
    await expectJob(app.run(node, 'kysely-node-sqlite.js'));
  });

  test('on Bun', () => expectJob(app.exec('bun', '--no-install', 'main.js', 'sqlite:bun.db')));

  test('on Deno', async () => {
    const allowed = ['--allow-read', '--allow-write', '--allow-env'];
    await expectJob(app.run(await fromConda('deno', 'deno'), 'run', ...allowed, 'main.js', 'sqlite:deno.db'));
  });
});

test("baked classes run as they are, on Node's own TypeScript support and on Deno", async () => {
  const app = await application('baked', pinned('tsx'));
  const node = await fromConda('nodejs=24', 'node');
  const tables = `
    create table articles (id integer primary key);
    create table comments (id integer primary key, article_id integer references articles (id));
    insert into articles values (1); insert into comments values (7, 1)`;
  await app.run(node, '--eval', `new (require('node:sqlite').DatabaseSync)('blog.db').exec(\`${tables}\`)`);
  await app.run(node, 'node_modules/.bin/partitionable', 'bake', '--url', 'sqlite:blog.db', '--out', 'model');
  app.write(
    'baked.ts',
    `import { connect } from 'partitionable';
    import { tables } from './model/index.ts';
    const orm = await connect('sqlite:blog.db', { tables });
    console.log(JSON.stringify(await orm.get('Articles').find().contain('Comments').toArray()));`,
  );
  for (const command of [[node], [await fromConda('deno', 'deno'), 'run', '--allow-all']])
    expect(JSON.parse(await app.run(...command, 'baked.ts'))).toEqual([
      { id: 1, comments: [{ id: 7, article_id: 1 }] },
    ]);
});

test('an installed better-sqlite3 comes before node:sqlite', async () => {
  // This version brings its binaries.
  const app = await application('both', '--ignore-scripts', 'better-sqlite3@13');
  const script = `
    import { sql } from 'kysely';
    import { connect } from 'partitionable';
    const orm = await connect('sqlite::memory:');
    await sql\`nonsense\`.execute(orm.db).catch((error) => console.log(error.name));`;
  app.write('which.js', script);
  expect(await app.run(await fromConda('nodejs=24', 'node'), 'which.js')).toBe('SqliteError\n');
});

describe.each([
  ['pg', 'postgres', process.env.TEST_POSTGRES_URL],
  ['mysql2', 'mysql', process.env.TEST_MYSQL_URL],
])('with only %s, the main job runs', (driver, name, server) => {
  test.runIf(server)('on Bun and on Deno', async () => {
    const app = await application(driver, pinned(driver), 'bun@1');
    const commands = [
      [join(app.path, 'node_modules/.bin/bun'), '--no-install'],
      [await fromConda('deno', 'deno'), 'run', '--allow-all'],
    ];
    for (const command of commands) {
      const db = new TestDatabase({ name, server });
      await db.open();
      await expectJob(app.run(...command, 'main.js', db.url).finally(() => db.drop()));
    }
  });
});

describe('in a production build of Next.js, the main job runs', () => {
  let app;
  beforeAll(async () => {
    app = await application('next', 'next@16', 'react@19', 'react-dom@19');
    await app.installSqlite();
    cpSync(join(app.path, 'route.js'), join(app.path, 'app/job/route.js'));
  });

  // webpack was the default until Next.js 16.
  test.each([[[]], [['--webpack']]])('with the options %j', async (options) => {
    await app.exec('next', 'build', ...options);
    const port = await freePort();
    const command = ['node_modules/next/dist/bin/next', 'start', '--hostname', '127.0.0.1', '--port', port];
    const server = spawn(process.execPath, command, {
      cwd: app.path,
      env: { ...env, DATABASE_URL: 'sqlite::memory:' },
      stdio: 'ignore',
    });
    onTestFinished(() => server.kill('SIGKILL') && once(server, 'exit'));
    const response = await vi.waitFor(() => fetch(`http://127.0.0.1:${port}/job`), { timeout: 120_000, interval: 250 });
    await expectJob(response.text());
  });
});

describe('on Cloudflare Workers with D1', () => {
  let results;
  beforeAll(async () => {
    const app = await application('worker', 'miniflare@4', 'kysely-d1@0.4', pinned('esbuild'));
    const printed = await app.run('node', 'miniflare.js', 'create', 'read', 'ask', 'size', 'write', 'refuse');
    // Before it, Kysely warns that kysely-d1 gives an outdated field.
    results = JSON.parse(printed.trim().split('\n').at(-1));
  });

  test('one statement takes far more than 100 values, each exactly', () => expect(results.create).toBe(300));

  test('every strategy loads and pages the top N of 300 parents', () =>
    expect(results.read).toEqual(['300 10,7 3 a,b']));

  test('the other top-N questions are answered', () =>
    expect(results.ask).toEqual([['10 8.5'], [1, 4], [3], [151, false, 300]]));

  test('a UNION ALL may be long, and too many columns or a long pattern are a QueryError', () =>
    expect(results.size).toEqual([['10,7'], 'QueryError', 'QueryError']));

  test('one row is saved, changed and deleted', () =>
    expect(results.write).toEqual(['9223372036854775807', '00ff', 0.1, 'ConstraintError unique', 0, true, 1]));

  test('what needs a transaction is refused, and nothing of it is written', () => {
    const refusal = expect.stringMatching(/^TransactionError: .*D1.*Nothing was written/);
    expect(results.refuse).toEqual({ messages: [refusal, refusal, refusal], counts: [300, 900] });
  });
});
