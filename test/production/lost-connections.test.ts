// Vitest fails the run on an uncaught error or an unhandled rejection, which is what would end a user's process.

import { ConnectionError, TransactionError } from 'partitionable';
import { afterEach, beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { blogTables, createBlog } from '../support/blog.js';
import { plain } from '../support/database.js';
import { eachServer } from './each-server.js';
import { Proxy } from './proxy.js';

const PATIENTLY = { timeout: 30_000 };

eachServer('a lost connection', (db) => {
  let proxy;
  beforeAll(() => createBlog(db));
  beforeEach(async () => void (proxy = await Proxy.before(db.url)));
  afterEach(async () => {
    await db.closeOrms();
    await vi.waitFor(() => expect(proxy.open).toBe(0), PATIENTLY).finally(() => proxy.close());
  });

  // With a pool of one, a connection that leaked would block the next call.
  const open = (max = 1) => db.connect(blogTables, { pool: { max } }, proxy.url);
  const deepFind = (orm) => orm.get('Articles').find().orderBy('id').contain(['TopComments.Likes', 'TopTags']);
  const count = async (table, condition) =>
    Number((await db.run(`select count(*) as n from ${table} where ${condition}`))[0].n);

  /** Runs `work` again and again, cut at its first request, then at its second, until it gets through. */
  async function cutEverywhere(orm, moment, work, check) {
    for (let nth = 1; ; nth++) {
      expect(await orm.get('Authors').find().count()).toBe(3);
      proxy.cutAt(nth, moment);
      const outcome = await work(nth).catch((error) => error);
      if (!proxy.disarm()) return { cuts: nth - 1, outcome };
      expect(outcome).toBeInstanceOf(ConnectionError);
      await check?.(outcome, nth);
    }
  }

  test('that was idle is replaced, in silence', async () => {
    const printed = vi.spyOn(console, 'error');
    const orm = await open();
    const expected = plain(await deepFind(orm).toArray());
    for (let round = 0; round < 3; round++) {
      proxy.cutAll();
      // The first call may be made before the driver has heard of the cut.
      await deepFind(orm)
        .toArray()
        .catch((error) => expect(error).toBeInstanceOf(ConnectionError));
      expect(plain(await deepFind(orm).toArray())).toEqual(expected);
    }
    expect(printed).not.toHaveBeenCalled();
    printed.mockRestore();
  });

  test('does not make close() fail', async () => {
    const orm = await open();
    proxy.cutAll();
    await expect(orm.close()).resolves.toBeUndefined();
  });

  for (const moment of ['request', 'reply']) {
    test(`in any ${moment} of a contain gives an error, never a part of the result`, async () => {
      const orm = await open();
      const expected = plain(await deepFind(orm).toArray());
      const { cuts, outcome } = await cutEverywhere(orm, moment, () => deepFind(orm).toArray());
      expect(cuts).toBeGreaterThanOrEqual(4);
      expect(plain(outcome)).toEqual(expected);
    });

    test(`in any ${moment} of a save leaves the whole graph or none of it`, async () => {
      const orm = await open();
      const articles = orm.get('Articles');
      let article;
      const save = (nth) => {
        const comments = [1, 2].map((votes) => ({ body: `${moment} ${nth}`, votes, approved: true }));
        article = articles.newEntity(
          { title: `${moment} ${nth}`, published: true, comments },
          { associated: ['Comments'] },
        );
        return articles.saveOrFail(article);
      };
      const saved = async (nth) => [
        await count('articles', `title = '${moment} ${nth}'`),
        await count('comments', `body = '${moment} ${nth}'`),
      ];
      const { cuts } = await cutEverywhere(orm, moment, save, async (error, nth) => {
        const isInDoubt = error.sql === 'commit';
        expect(error.message.includes('may have taken effect')).toBe(isInDoubt);
        expect(await saved(nth)).toEqual(isInDoubt && moment === 'reply' ? [1, 2] : [0, 0]);
        expect([article.isNew(), article.id, article.comments[0].id]).toEqual([true, undefined, undefined]);
      });
      expect(cuts).toBeGreaterThanOrEqual(3);
      expect(await saved(cuts + 1)).toEqual([1, 2]);
    });

    test(`in any ${moment} of connect() gives an error and leaves nothing open`, async () => {
      let nth = 0;
      let outcome;
      do {
        expect(proxy.open).toBe(0);
        proxy.cutAt(++nth, moment);
        outcome = await open().catch((error) => error);
        if (!proxy.disarm()) break;
        expect(outcome).toBeInstanceOf(ConnectionError);
        await vi.waitFor(() => expect(proxy.open).toBe(0), PATIENTLY);
      } while (nth < 50);
      expect(await outcome.get('Authors').find().count()).toBe(3);
    });
  }

  test('ends its transaction, even if the error is caught', async () => {
    const orm = await open();
    const authors = orm.get('Authors');
    const work = orm.transactional(async () => {
      await authors.updateAll({ name: 'lost' }, { id: 1 });
      proxy.cutAll();
      await expect(authors.find().toArray()).rejects.toThrow(ConnectionError);
      await expect(authors.updateAll({ name: 'lost' }, { id: 2 })).rejects.toThrow(TransactionError);
    });
    await expect(work).rejects.toThrow(TransactionError);
    expect(await authors.exists({ name: 'lost' })).toBe(false);
  });

  test('between two batches of a stream loses no row', async () => {
    const orm = await open();
    const names = [];
    for await (const author of orm.get('Authors').find().orderBy('id').stream({ batchSize: 1 })) {
      names.push(author.name);
      proxy.cutAll();
      await vi.waitFor(() => orm.get('Authors').find().count(), PATIENTLY);
    }
    expect(names).toEqual(['ann', 'bob', 'cyd']);
  });

  test('under load fails only the finds that it hits, and the pool fills again', async () => {
    const orm = await open(4);
    const expected = plain(await deepFind(orm).toArray());
    const finds = Array.from({ length: 60 }, async (_, i) => {
      const rows = await deepFind(orm)
        .contain('Comments', (query) => query.formatResults((list) => (i % 20 === 0 && proxy.cutAll(), list)))
        .toArray();
      return plain(rows).map(({ comments, ...rest }) => rest);
    });
    const outcomes = await Promise.allSettled(finds);
    for (const { reason, value } of outcomes) {
      if (reason) expect(reason).toBeInstanceOf(ConnectionError);
      else expect(value).toEqual(expected);
    }
    expect(outcomes.filter(({ value }) => value).length).toBeGreaterThan(0);

    // Four transactions that wait for each other need four working connections.
    const meet = async () => {
      let arrived = 0;
      const arrive = async () => {
        arrived++;
        await vi.waitFor(() => expect(arrived).toBeGreaterThanOrEqual(4), PATIENTLY);
      };
      await Promise.all([1, 2, 3, 4].map(() => orm.transactional(arrive)));
    };
    await Promise.allSettled([1, 2, 3, 4].map(() => deepFind(orm).toArray()));
    await meet();
    expect(proxy.open).toBe(4);
  });
});
