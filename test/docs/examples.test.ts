import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { useProject } from './project.js';

const newFolder = useProject();
let project, folder, errors;

beforeAll(() => {
  project = newFolder().copy('docs/examples');
  folder = join(project.path, 'out');
  const files = ['demo.ts', 'paging-server.ts', 'graphql/main.ts', 'content-site/main.ts'];
  ({ errors } = project.compile(files, { noImplicitOverride: false }));
});

const demo = (...args) => project.node(['demo.js', ...args], {}, folder);

/** The values that the demo printed for a field, in order. */
const printed = ({ stdout }, field) =>
  [...stdout.matchAll(new RegExp(`\\b${field}'?: (\\d+)`, 'g'))].map((match) => Number(match[1]));

test('the examples compile under strict, with no generated types', () => expect(errors).toEqual([]));

describe('the demo', () => {
  test('prints both examples with their SQL', async () => {
    const result = await demo();
    expect(result).toMatchObject({ code: 0, stderr: '' });
    expect(printed(result, 'votes')).toEqual([10, 9, 8, 6, 4]);
    expect(printed(result, 'grade')).toEqual([1, 2, 3, 2]);
    expect(result.stdout.match(/row_number\(\) over/g)).toHaveLength(2);
  });

  test('shows its usage when arguments are missing', async () => {
    expect(await demo('sqlite:blog.db')).toMatchObject({ code: 1, stderr: expect.stringContaining('Usage:') });
  });

  test('does not create a missing file', async () => {
    const path = join(folder, 'missing.db');
    expect(await demo(`sqlite:${path}`, 'a', 'b', 'c')).toMatchObject({
      code: 1,
      stderr: `There is no file ${path}.\n`,
    });
    expect(existsSync(path)).toBe(false);
  });

  test('refuses a file that is no database', async () => {
    const path = join(folder, 'notes.txt');
    writeFileSync(path, 'These are notes, and no database.');
    const result = await demo(`sqlite:${path}`, 'a', 'b', 'c');
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('not a database') });
  });

  test.each(['postgres', 'mysql', 'oracle'])('keeps the password of a failing %s URL to itself', async (scheme) => {
    const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const result = await demo(`${scheme}://ann:hunter2@127.0.0.1:${server.address().port}/blog`, 'a', 'b', 'c');
    server.close();
    expect(result).toMatchObject({ code: 1, stdout: '', stderr: expect.stringMatching(/^connect: .+\n$/) });
    expect(result.stderr).not.toContain('hunter2');
  });
});

eachEngine("the demo on a user's database", (db) => {
  const votes = [5, null, 9, 7, 1];

  beforeAll(async () => {
    const q = (name) => db.quote(name);
    await db.create({
      posts: { id: 'id', top: 'string' },
      replies: { id: 'id', post_id: 'integer', votes: 'integer' },
      'Sales Region': {
        Land: 'integer not null',
        No: 'integer not null',
        $constraints: [`primary key (${q('Land')}, ${q('No')})`],
      },
      tblDeal: {
        l: 'integer',
        n: 'integer',
        'Net Sum': 'integer',
        $constraints: [`foreign key (l, n) references ${q('Sales Region')} (${q('Land')}, ${q('No')})`],
      },
      staff: {
        id: 'id',
        boss: 'integer',
        coach: 'integer',
        pay: 'integer',
        $constraints: ['foreign key (boss) references staff (id)', 'foreign key (coach) references staff (id)'],
      },
    });
    await db.insert({
      posts: Array.from({ length: 2000 }, () => ({ top: 'a column' })),
      replies: [1, 2, 11].flatMap((id) => votes.map((n) => ({ post_id: id, votes: n && n * id }))),
      'Sales Region': [1, 2].map((No) => ({ Land: 1, No })),
      tblDeal: [1, 2].flatMap((n) => votes.map((sum) => ({ l: 1, n, 'Net Sum': sum && sum * n }))),
    });
    for (const row of [{ pay: 90 }, { pay: 20, boss: 1 }, { pay: 30, coach: 1 }]) await db.insert({ staff: [row] });
  });

  test('finds a key by convention, and shows only the first parents', async () => {
    const files = db.engine === 'sqlite' ? ['', '-wal'].map((suffix) => db.url.slice('sqlite:'.length) + suffix) : [];
    const contents = () => files.map((file) => readFileSync(file, 'base64'));
    const before = contents();
    const result = await demo(db.url, 'posts', 'replies', 'votes');
    expect(result).toMatchObject({ code: 0, stderr: '' });
    expect(printed(result, 'votes')).toEqual([9, 7, 5, 18, 14, 10]);
    expect(result.stdout).toContain('CREATE INDEX');
    expect(contents()).toEqual(before);
  });

  test('follows a declared composite key between odd names, lowest first', async () => {
    expect(printed(await demo(db.url, 'Sales Region', 'tblDeal', 'Net Sum ASC'), 'Net Sum')).toEqual([
      1, 5, 7, 2, 10, 14,
    ]);
  });

  test('lets the user choose between two keys', async () => {
    expect((await demo(db.url, 'staff', 'staff', 'pay')).stdout).toMatch(/another foreign key: (boss|coach)/);
    expect(printed(await demo(db.url, 'staff', 'staff', 'pay', 'coach'), 'pay')).toEqual([90, 30, 20, 30]);
  });

  test.each([
    [['post', 'replies', 'votes'], /^There is no table 'post'\. The database has: .*posts/],
    [['posts', 'replies', 'likes'], /^replies has no column 'likes'\. Use one of: id, post_id, votes/],
    [['posts', 'staff', 'pay'], /^Found no foreign key from staff to posts/],
  ])('explains what is wrong with %j', async (args, message) => {
    expect(await demo(db.url, ...args)).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
  });
});

describe('the paging server', () => {
  let child, origin;

  beforeAll(async () => {
    const env = { ...process.env, PORT: '0' };
    child = spawn(process.execPath, ['paging-server.js'], { cwd: folder, env, stdio: ['ignore', 'pipe', 'inherit'] });
    const [line] = await Promise.race([once(child.stdout, 'data'), once(child, 'exit')]);
    origin = /http:\/\/[\d.:]+/.exec(line)[0];
  });
  afterAll(() => void child?.kill());

  const get = async (path) => (await fetch(origin + path)).json();
  const statusOf = async (path, init = {}) => (await fetch(origin + path, init)).status;
  const ids = (article) => article.best_comments.map(({ id }) => id);

  test('lists the published articles with their best approved comments', async () => {
    const list = await get('/articles');
    expect(
      list.map((article) => [article.title, ids(article), article.comment_count, article.comments_page.hasMore]),
    ).toEqual([
      ['Indexes', [2, 1], 4, true],
      ['Joins', [7, 6], 2, false],
    ]);
    expect(await get('/articles?page=2')).toEqual([]);
  });

  test('pages through the comments of an article', async () => {
    let [article] = await get('/articles?comments=1');
    const pages = [ids(article)];
    while (article.comments_page.hasMore) {
      article = await get(`/articles/1/comments?limit=2&after=${article.comments_page.endCursor}`);
      pages.push(ids(article));
    }
    expect(pages).toEqual([[2], [1, 4], [5]]);
  });

  test('answers every bad parameter with 400', async () => {
    const [own, other] = (await get('/articles')).map((article) => article.comments_page.endCursor);
    const numbers = ['', '0', '-1', '1.5', '1e1', 'x', '%00', '%', '99999999999999999999'];
    const cursors = ['', 'x', own.slice(0, -2), `${own}AAAA`, other, '1'.repeat(20_000), `${own}&after=${own}`];
    const paths = [
      ...numbers.flatMap((n) => [`/articles?page=${n}`, `/articles?comments=${n}`, `/articles/1/comments?limit=${n}`]),
      ...numbers.slice(1).map((n) => `/articles/${n}/comments`),
      ...cursors.map((cursor) => `/articles/1/comments?after=${cursor}`),
      '/articles?comments=51',
      '/articles?page=1&page=2',
      '/articles?sort=title',
    ];
    for (const path of paths) expect(await statusOf(path), path.slice(0, 80)).toBe(400);
  });

  test('hides drafts, and refuses other routes and methods', async () => {
    for (const path of ['/articles/3/comments', '/articles/99/comments', '/', '//'])
      expect(await statusOf(path)).toBe(404);
    expect(await statusOf('/articles', { method: 'POST' })).toBe(405);
  });
});
