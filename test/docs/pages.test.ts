// Compiles and runs the examples of README.md and docs/*.md, and follows their links. The tutorial has its own test.
//
// A page's ```ts blocks become one program, in order, which is run on SQLite. All pages are compiled together, against
// the built package and one file of `partitionable types --strict`. Casts, `any` and @ts-ignore are refused.
//
// - The program starts with `url`, `tables`, `orm`, `articles` and `comments`: the blog of docs/examples/blog. Import
//   everything else as a user would, once or again.
// - A block sees the names of the blocks before it, and may declare them anew.
// - A comment after a statement, on its line or the next, is checked. Entities compare as plain objects.
//     rows.map((row) => row.id); // => [1, 2]
//     await articles.get(99); // throws RecordNotFoundError: the start of the message, if wanted
// - An exported class joins `tables`. Statements that start with `this`, below a comment such as
//   `// In ArticlesTable's initialize():`, are added to that method. Both hold for the whole page, can use only what
//   is imported or exported, and are typed. Since all pages share the types, their names must differ between pages.
//
// A comment on the line before a block changes what is done with it:
//
//   <!-- compile only -->   It is not run, as when it needs a server. Later blocks do not see its names.
//   <!-- standalone -->     It is a whole program, run in an empty folder.
//   <!-- output -->         Before a ```text block: exactly what the last ```ts block printed.
//   <!-- schema -->         Before a ```sql block: it is added to the blog before the page runs.
//   <!-- on PostgreSQL -->  The ```sql or ```ts block belongs to a second program, run on an empty PostgreSQL database.
//
// What readers need not see goes in a comment that begins with the line `<!-- setup`, `<!-- setup on PostgreSQL` or
// `<!-- schema`, and ends with the line `-->`.
// Use ```typescript for a quotation that is no program, such as a signature.

import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import Sqlite from 'better-sqlite3';
import { beforeAll, expect, test } from 'vitest';
import { createBlog } from '../../docs/examples/blog/database.js';
import { eachEngine } from '../support/database.js';
import { anchorsOf, blocksOf, fencesOf, linksOf } from './markdown.js';
import { programsOf } from './program.js';
import { ROOT, useProject } from './project.js';

const newFolder = useProject();
const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)]
  .filter((page) => page.endsWith('.md'))
  .map((page) => {
    const markdown = readFileSync(join(ROOT, page), 'utf8');
    const fences = fencesOf(markdown).filter(({ language }) => language === 'sql');
    const sqlOf = (wanted) => fences.flatMap(({ marker, code }) => (marker === wanted ? code : [])).join('\n');
    const programs = page === 'docs/tutorial.md' ? [] : programsOf(page, blocksOf(markdown));
    return { page, markdown, sqlOf, programs };
  });
const EXAMPLES = ['paging-server.ts', 'graphql/main.ts'];
let folder, errors, results;

function isBroken(page, link) {
  const [path, anchor] = link.split('#');
  const target = path ? resolve(ROOT, dirname(page), path) : join(ROOT, page);
  if (!existsSync(target)) return true;
  return anchor !== undefined && !anchorsOf(readFileSync(target, 'utf8')).includes(anchor);
}

function copyBlog(to, script) {
  const path = join(folder.path, to);
  mkdirSync(dirname(path), { recursive: true });
  copyFileSync(join(folder.path, 'blog.db'), path);
  new Sqlite(path).exec(`begin; ${script}; commit`).close();
}

async function run(programs, env = {}) {
  const names = programs.map(({ name }) => name);
  for (const name of names) mkdirSync(join(folder.path, name), { recursive: true });
  const { code, stdout, stderr } = await folder.node(['out/blog/run-pages.js', ...names], env);
  expect(code, stdout + stderr).toBe(0);
  return JSON.parse(folder.read('results.json'));
}

function expectAsShown(page, { name, blocks }, { [name]: { failures, printed } }) {
  expect.soft(failures).toEqual([]);
  blocks.forEach(({ line, output }, i) => {
    if (output !== undefined) expect.soft(printed[i]?.trim(), `the output of ${page}:${line}`).toBe(output.trim());
  });
}

beforeAll(async () => {
  folder = newFolder().copy('docs/examples');
  for (const name of ['claims.ts', 'run-pages.ts']) folder.copy(`test/docs/${name}`, `blog/${name}`);
  await (await createBlog(`sqlite:${join(folder.path, 'blog.db')}`)).close();
  for (const { programs, sqlOf } of pages)
    for (const { kind, name } of programs) if (kind === 'blog') copyBlog(`${name}/blog.db`, sqlOf('schema'));
  copyBlog('all.db', pages.map(({ sqlOf }) => sqlOf('schema')).join('\n'));

  const programs = pages.flatMap((page) => page.programs);
  const files = programs.flatMap(({ files }) => Object.entries(files)).map(([name, text]) => [`blog/${name}`, text]);
  const names = files.map(([name]) => name);
  folder.write(Object.fromEntries(files));
  const models = ['blog/tables.ts', ...names.filter((name) => name.endsWith('.model.ts'))];
  await folder.run(folder.command, 'types', ...models, '--url', 'sqlite:all.db', '--out', 'types.ts', '--strict');
  ({ errors } = folder.compile(['types.ts', 'blog/run-pages.ts', ...names, ...EXAMPLES], {
    noImplicitOverride: false,
  }));
  results = await run(programs.filter(({ kind }) => kind !== 'postgres'));
});

test('every example compiles under generated, strict types', () => {
  expect(errors.map(({ file, line, message }) => `${file}:${line}: ${message.slice(0, 400)}`)).toEqual([]);
});

for (const { page, markdown, programs, sqlOf } of pages) {
  test(page, () => {
    const broken = linksOf(markdown).filter((link) => isBroken(page, link));
    expect.soft(broken, 'broken links').toEqual([]);
    expect.soft(programs.flatMap(({ refusals }) => refusals)).toEqual([]);
    for (const program of programs) if (program.kind !== 'postgres') expectAsShown(page, program, results);
  });

  const program = programs.find(({ kind }) => kind === 'postgres');
  const onPostgres = (db) =>
    test('runs as shown', async () => {
      await db.run(...sqlOf('on PostgreSQL').split(/;\n/).filter(Boolean));
      expectAsShown(page, program, await run([program], { DATABASE_URL: db.url }));
    });
  if (program) eachEngine(page, onPostgres, ['postgres']);
}
