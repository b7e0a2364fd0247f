// A program written against a release keeps working. record.ts made the fixtures; do not edit them, nor program/.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import * as exported from 'partitionable';
import ts from 'typescript';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { builtPackage, COMMAND } from '../support/bundle.js';
import { recorded, RELEASES } from './releases.js';
import { compile, specimens, surfaceOf } from './surface.js';

const ROOT = join(import.meta.dirname, '../..');
const PROGRAM = join(import.meta.dirname, 'program');
const scratch = mkdtempSync(join(tmpdir(), 'partitionable-compat-'));
afterAll(() => rmSync(scratch, { recursive: true }));

function newDatabase(name) {
  new Sqlite(join(scratch, name)).exec(readFileSync(join(PROGRAM, 'schema.sql'), 'utf8')).close();
  return `sqlite:${join(scratch, name)}`;
}

let declarations;
let now;
beforeAll(async () => {
  declarations = join(await builtPackage(), 'dist/index.d.ts');
  now = surfaceOf(declarations);
});

describe.each(Object.keys(RELEASES))('as in %s', async (release) => {
  const released = recorded(release, 'surface');
  const { main, open } = await import(join(PROGRAM, RELEASES[release].program));

  test('the package has its name, command and entry points', () => {
    const { name, bin, exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    expect(name).toBe(released.package.name);
    expect(Object.keys(bin)).toEqual(expect.arrayContaining(released.package.bin));
    expect(Object.keys(exports)).toEqual(expect.arrayContaining(released.package.exports));
    expect(Object.keys(exports['.'])).toEqual(expect.arrayContaining(['import', 'require']));
  });

  test('every export, public member, option and word of a union is still declared', () => {
    const gone = Object.entries(released.types).flatMap(([name, members]) =>
      now[name] ? members.filter((member) => !now[name].includes(member)).map((member) => `${name}.${member}`) : name,
    );
    expect(gone).toEqual([]);
  });

  test('every value and member is there at run time', async () => {
    expect(Object.keys(exported)).toEqual(expect.arrayContaining(released.values));
    const orm = await open(newDatabase(`members-${release}.db`));
    const objects = specimens(exported, orm);
    await orm.close();
    const gone = Object.entries(released.types).flatMap(([name, members]) =>
      members
        .filter((member) => {
          const owner = member.startsWith('static ') ? exported[name] : objects[name];
          return owner && !(member.replace('static ', '') in owner);
        })
        .map((member) => `${name}.${member}`),
    );
    expect(gone.filter((member) => !released.absent.includes(member))).toEqual([]);
  });

  test('the program gives the same results', async () => {
    expect(await main(newDatabase(`main-${release}.db`))).toEqual(released.results);
  });
});

test.each([
  ['no generated types', ['main.ts', 'later.ts']],
  ['the types that f6d9188 generated', ['main.ts', 'later.ts', 'generated.ts', 'typed.ts']],
  ['the types that 78a27c7 generated', ['main.ts', 'later.ts', 'generated-later.ts', 'typed.ts']],
  ['the strict types that 78a27c7 generated', ['later.ts', 'generated-strict.ts', 'typed.ts']],
])('the programs compile with %s', (_, names) => {
  const program = compile(
    declarations,
    names.map((name) => join(PROGRAM, name)),
  );
  const errors = [...names, 'tables.ts'].flatMap((name) =>
    ts.getPreEmitDiagnostics(program, program.getSourceFile(join(PROGRAM, name))),
  );
  expect(ts.formatDiagnostics(errors, ts.createCompilerHost({}))).toBe('');
});

test('the command takes the same arguments', () => {
  const url = newDatabase('cli.db');
  cpSync(join(PROGRAM, 'tables.ts'), join(scratch, 'tables.ts'));
  symlinkSync(join(ROOT, 'node_modules'), join(scratch, 'node_modules'), 'junction');
  writeFileSync(join(scratch, 'package.json'), '{ "type": "module" }');
  const cli = (args, env = {}) =>
    spawnSync(process.execPath, [COMMAND, ...args], {
      cwd: scratch,
      env: { ...process.env, DATABASE_URL: undefined, ...env },
      encoding: 'utf8',
    });

  const help = cli(['-h']);
  expect(help.status).toBe(0);
  for (const release of Object.keys(RELEASES))
    for (const flag of recorded(release, 'surface').flags) expect(help.stdout).toContain(flag);
  expect(cli(['--nonsense']).status).toBe(2);
  expect(cli(['bake', '--out', 'model'], { DATABASE_URL: url })).toMatchObject({ status: 0 });
  expect(existsSync(join(scratch, 'model'))).toBe(true);
  const types = ['types', 'tables.ts', '--url', url, '--out', 'types.ts'];
  expect(cli([...types, '--check']).status).toBe(1);
  expect(cli(types)).toMatchObject({ status: 0 });
  expect(cli([...types, '--check'])).toMatchObject({ status: 0 });
});
