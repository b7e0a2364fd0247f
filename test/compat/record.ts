// Records what a release exports, generates and stores. Give it a name from releases.ts, and a built checkout of that:
//   TEST_POSTGRES_URL=… TEST_MYSQL_URL=… npx tsx test/compat/record.ts <release> <folder> && npm run format
// It writes recorded/<release> and program/generated*.ts. Never record them from later source.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import Sqlite from 'better-sqlite3';
import { sql } from 'kysely';
import { createTable } from '../support/ddl.js';
import { engines } from '../support/engines.js';
import * as mixed from './mixed-dates.js';
import { recordingOf, RELEASES } from './releases.js';
import { dump, listsOf, pageOf, schemaOf, store, tablesOf } from './stored.js';
import { specimens, surfaceOf } from './surface.js';

process.env.TZ = 'America/New_York';
const [commit, root] = [process.argv[2], resolve(process.argv[3])];
const { hasRoots, program, generated } = RELEASES[commit];
const load = (path) => import(pathToFileURL(path).href);
const release = await load(join(root, 'dist/index.js'));
const here = import.meta.dirname;
const write = (name, data) => writeFileSync(recordingOf(commit, name), JSON.stringify(data, null, 2));
// Inside the release's folder, 'partitionable' is the release.
const scratch = mkdtempSync(join(root, 'recording-'));

async function recordSurface() {
  cpSync(join(here, 'program'), scratch, { recursive: true });
  const file = join(scratch, 'program.db');
  const url = `sqlite:${file}`;
  new Sqlite(file).exec(readFileSync(join(scratch, 'schema.sql'), 'utf8')).close();
  const cli = (...args) => execFileSync(process.execPath, [join(root, 'dist/cli/main.js'), ...args], { cwd: scratch });
  for (const [name, flags] of Object.entries(generated)) {
    cli('types', 'tables.ts', '--url', url, '--out', name, ...flags);
    cpSync(join(scratch, name), join(here, 'program', name));
  }

  const { main, open } = await load(join(scratch, program));
  const orm = await open(url);
  const types = surfaceOf(join(root, 'src/index.ts'));
  const objects = Object.entries(specimens(release, orm));
  const { name, bin, exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  write('surface', {
    package: { name, bin: Object.keys(bin), exports: Object.keys(exports) },
    values: Object.keys(release),
    flags: [...new Set(String(cli('--help')).match(/--\w+/g))],
    // Members that exist only as types.
    absent: objects.flatMap(([name, object]) =>
      types[name].filter((member) => !member.startsWith('static ') && !(member in object)).map((m) => `${name}.${m}`),
    ),
    results: await main(url),
    types,
  });
  await orm.close();
}

/** For each list its ids, and the cursor after each of them. */
async function cursorsOf(orm, lists) {
  const recorded = {};
  for (const [name, list] of Object.entries(lists)) {
    const { ids } = await pageOf(orm, list, null, 100);
    const cursors = [];
    while (cursors.length < ids.length) cursors.push((await pageOf(orm, list, null, cursors.length + 1)).cursor);
    recorded[name] = { ids, cursors };
  }
  return recorded;
}

async function recordMixedDates() {
  const file = join(scratch, 'mixed.db');
  new Sqlite(file).exec(mixed.STATEMENTS.join(';')).close();
  const orm = await release.connect(`sqlite:${file}`, { tables: mixed.tablesOf(release.Table) });
  write('mixed-dates', await cursorsOf(orm, mixed.listsOf(hasRoots)).finally(() => orm.close()));
}

async function recordStored(engine, url) {
  const orm = await release.connect(url, { tables: tablesOf(release.Table) });
  const schema = [
    ...(engine === 'postgres' ? ["create type mood as enum ('sad', 'glad')"] : []),
    ...Object.entries(schemaOf(engine)).flatMap(([name, columns]) => createTable(engine, name, columns)),
  ];
  try {
    for (const statement of schema) await sql.raw(statement).execute(orm.db);
    await orm.refreshSchema();
    await store(orm, engine);
    const lists = await release.TranslateBehavior.withLocale('de', () => cursorsOf(orm, listsOf(engine, hasRoots)));
    write(engine, { schema, rows: await dump(orm.db, engine), lists });
  } finally {
    await orm.close();
  }
}

try {
  await recordSurface();
  await recordMixedDates();
  for (const { name, server } of engines) {
    if (!server) {
      await recordStored(name, `sqlite:${join(scratch, 'stored.db')}`);
      continue;
    }
    const admin = await release.connect(server);
    const database = `partitionable_recording_${process.pid}`;
    await sql.raw(`create database ${database} ${name === 'mysql' ? 'character set utf8mb4' : ''}`).execute(admin.db);
    try {
      await recordStored(name, Object.assign(new URL(server), { pathname: `/${database}` }).href);
    } finally {
      await sql.raw(`drop database ${database}`).execute(admin.db);
      await admin.close();
    }
  }
} finally {
  rmSync(scratch, { recursive: true });
}
