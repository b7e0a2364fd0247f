import { once } from 'node:events';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { openDatabase } from '../../docs/examples/content-site/database.js';
import { createSite } from '../../docs/examples/content-site/server.js';

const PASSWORD = 'a long password';
let orm, server, ann;

/** A browser with a cookie of its own. */
function visitor() {
  let cookie = '';
  return async (path, form) => {
    const response = await fetch(`http://127.0.0.1:${server.address().port}${path}`, {
      redirect: 'manual',
      headers: { cookie },
      ...(form && { method: 'POST', body: new URLSearchParams(form) }),
    });
    cookie = response.headers.get('set-cookie')?.split(';')[0] ?? cookie;
    const text = await response.text();
    const all = (pattern) => [...text.matchAll(pattern)].map(([, found]) => found);
    const errors = Object.fromEntries(
      [...text.matchAll(/id="(\w+)-error">([^<]*)/g)].map(([, name, message]) => [name, message]),
    );
    return { status: response.status, location: response.headers.get('location'), text, all, errors };
  };
}

async function signedUp(name, email) {
  const visit = visitor();
  expect(await visit('/signup', { name, email, password: PASSWORD })).toMatchObject({ status: 303, location: '/' });
  return visit;
}

const rows = (table) => orm.db.selectFrom(table).selectAll().execute();
const titles = async (path) => (await ann(path)).all(/<h2><a [^>]*>([^<]*)/g).join('');

beforeEach(async () => {
  orm = await openDatabase('sqlite::memory:');
  server = createSite(orm).listen(0, '127.0.0.1');
  await once(server, 'listening');
  ann = await signedUp('Ann', 'Ann@example.com');
});
afterEach(async () => {
  server.close().closeAllConnections();
  await orm.close();
});

test('keeps only the hash of a password, and logs in and out', async () => {
  expect(await rows('users')).toMatchObject([
    { email: 'ann@example.com', password: expect.stringMatching(/^\w{32}:\w{64}$/) },
  ]);
  const visit = visitor();
  const refused = await visit('/signup', { name: '', email: 'nope', password: 'secret' });
  expect([refused.status, Object.keys(refused.errors), refused.text.includes('secret')]).toEqual([
    422,
    ['name', 'email', 'password'],
    false,
  ]);
  const again = await visit('/signup', { name: 'Ann', email: 'ANN@example.com', password: PASSWORD });
  expect(again.errors).toEqual({ email: 'This address has an account already.' });
  for (const form of [
    { email: 'ann@example.com', password: 'wrong' },
    { email: 'who@example.com', password: '' },
  ])
    expect((await visit('/login', form)).status).toBe(422);
  await visit('/login', { email: 'ann@example.com', password: PASSWORD });
  expect((await visit('/new')).status).toBe(200);
  await visit('/logout', {});
  expect((await visit('/new')).status).toBe(403);
});

test('gives each article a slug of its own, also in a race', async () => {
  const posted = await Promise.all(
    [1, 2, 3].map(() => ann('/new', { title: 'Crème brûlée!', slug: '', body: 'Torch it.' })),
  );
  expect(posted.flatMap(({ location }) => location ?? [])).toEqual(['/articles/creme-brulee']);
  expect(posted.flatMap(({ errors }) => errors.slug ?? [])).toEqual(
    new Array(2).fill('Another article has this slug.'),
  );
  expect([
    (await ann('/articles/creme-brulee')).text.includes('Torch it.'),
    (await ann('/articles/other')).status,
  ]).toEqual([true, 404]);
});

test("shows an edit's errors beside what was typed, and saves tags", async () => {
  const form = (title, slug, ...tags) => [
    ['title', title],
    ['slug', slug],
    ['body', 'Knead.'],
    ...tags.map((id) => ['tags', id]),
  ];
  await ann('/new', form('Rye', '', 1, 3));
  const checked = ({ all }) => all(/value="(\d)"\s+checked/g);
  expect(checked(await ann('/articles/rye/edit'))).toEqual(['1', '3']);
  const refused = await ann('/articles/rye/edit', form('', 'Not Good', 2));
  expect(refused).toMatchObject({
    status: 422,
    errors: { title: 'Fill this in.', slug: 'Use small letters, digits and hyphens.' },
  });
  expect([refused.text.includes('value="Not Good"'), checked(refused)]).toEqual([true, ['2']]);
  expect(Object.keys((await ann('/articles/rye/edit', form('Rye', 'rye', 'x'))).errors)).toEqual(['tags']);
  expect(await rows('articles_tags')).toHaveLength(2);
  await ann('/articles/rye/edit', [...form('Dark rye', 'dark-rye', 2), ['user_id', 9], ['comment_count', 9]]);
  expect((await ann('/articles/dark-rye')).all(/class="tag">([^<]*)/g)).toEqual(['Soups &#38; stews']);
  expect(await rows('articles')).toMatchObject([{ title: 'Dark rye', user_id: 1, comment_count: 0 }]);
});

test('counts comments, shows the best two in the index, and lets only authors remove things', async () => {
  const bob = await signedUp('Bob', 'bob@example.com');
  for (const title of ['A', 'B']) await ann('/new', { title, body: 'Text' });
  for (const body of ['one', 'two', 'three']) await bob('/articles/a/comments', { body, votes: 99 });
  await bob('/articles/b/comments', { body: 'four' });
  expect((await bob('/articles/a/comments', { body: ' ' })).errors).toEqual({ body: 'Fill this in.' });
  await ann('/comments/3/vote', {});
  const index = async () => (await ann('/')).all(/(?:Comments: |<q>)(\w+)/g);
  expect(await index()).toEqual(['1', 'four', '3', 'three', 'one']);
  const refused = [
    ann('/comments/1/delete', {}),
    bob('/articles/a/edit'),
    bob('/articles/a/delete', {}),
    visitor()('/articles/a/comments', { body: 'x' }),
  ];
  expect((await Promise.all(refused)).map(({ status }) => status)).toEqual([403, 403, 403, 403]);
  await bob('/comments/1/delete', {});
  await ann('/articles/b/delete', {});
  expect([await index(), (await rows('comments')).length]).toEqual([['2', 'three', 'two'], 2]);
});

test('pages and sorts the index, whatever the parameters', async () => {
  for (const title of 'CAGBFDE') await ann('/new', { title, body: 'Text' });
  await ann('/articles/g/comments', { body: 'Yes' });
  expect([await titles('/'), await titles('/?page=2'), await titles('/?page=3')]).toEqual(['EDFBG', 'AC', '']);
  expect(await titles('/?sort=comment_count&direction=desc&limit=1')).toBe('G');
  const [next] = (await ann('/?sort=title')).all(/href="([^"]*)">Next/g);
  expect([await titles('/?sort=title'), await titles(next.replaceAll('&#38;', '&'))]).toEqual(['ABCDE', 'FG']);
  expect(await titles('/?sort=Users.password&direction=up&page=-1&limit=many')).toBe('EDFBG');
});

test("escapes users' text on every page", async () => {
  const odd = `"'></textarea><blink>`;
  const eve = await signedUp(odd, 'eve@example.com');
  await eve('/new', { title: odd, slug: 'odd', body: odd });
  await eve('/articles/odd/comments', { body: odd });
  const visits = [
    ['/'],
    [`/?sort=${odd}`],
    ['/articles/odd'],
    ['/articles/odd/edit'],
    ['/new', { slug: odd }],
    ['/login', { email: odd }],
  ];
  for (const [path, form] of visits) {
    const { text } = await eve(path, form);
    expect([path, text.includes('<blink'), text.includes('&#34;&#39;&#62;&#60;/textarea&#62;')]).toEqual([
      path,
      false,
      true,
    ]);
  }
});

test('answers what it has no page for', async () => {
  const answers = [
    ann('/nowhere'),
    ann('/logout'),
    ann('/comments/7/vote', {}),
    ann('/new', { body: 'x'.repeat(300_000) }),
  ];
  expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([404, 405, 404, 413]);
});
