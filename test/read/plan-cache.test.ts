import { beforeAll, expect, test, vi } from 'vitest';
import { blogTables, createBlog } from '../support/blog.js';
import { eachEngine } from '../support/database.js';

eachEngine('the cache of plans', (db) => {
  beforeAll(() => createBlog(db));
  const ids = (rows) => rows.map(({ id }) => id);

  /** Only the making of a plan asks a table's schema for its list of columns. */
  async function open() {
    const comments = (await db.connect(blogTables)).get('Comments');
    const columns = vi.spyOn(comments.getSchema(), 'columns');
    async function isPlanned(query) {
      columns.mockClear();
      await query.toArray();
      return columns.mock.calls.length > 0;
    }
    return { comments, isPlanned };
  }

  test("has one plan for all of a root's offsets", async () => {
    const { comments, isPlanned } = await open();
    const find = () => comments.find().contain('Likes').orderBy('id').limit(2);
    expect(await isPlanned(find().offset(1))).toBe(true);
    for (const query of [find().offset(2), find().page(3), find().offset(1e12)])
      expect(await isPlanned(query)).toBe(false);
  });

  test('gives each call its own offset, however the rows are read', async () => {
    const { comments } = await open();
    const all = [1, 2, 3, 4, 5, 6, 7];
    for (const offset of [2, 0, 5, 1, 9]) {
      const find = () => comments.find().orderBy('id').offset(offset);
      const page = all.slice(offset, offset + 3);
      const streamed = [];
      for await (const row of find().limit(3).stream({ batchSize: 2 })) streamed.push(row);
      const inList = comments.find().where({ 'id IN': find().select('id').limit(3) });
      const lists = [
        await find().limit(3).toArray(),
        (await find().limit(3).toPage()).items,
        await find().limit(3).withTies().toArray(),
        await inList.orderBy('id').toArray(),
        streamed,
      ];
      expect(lists.map(ids)).toEqual(lists.map(() => page));
      expect(ids(await find().toArray())).toEqual(all.slice(offset));
      expect(ids(await find().limit(3).fromEnd().toArray())).toEqual(
        all
          .toReversed()
          .slice(offset, offset + 3)
          .toReversed(),
      );
      expect((await find().first())?.id).toBe(page[0]);
    }
  });

  test('drops one plan at a time when it is full, and none that is in use', async () => {
    const { comments, isPlanned } = await open();
    const shape = (n) => comments.find().limit(n);
    for (let n = 1; n <= 150; n++) {
      expect(await isPlanned(shape(n))).toBe(true);
      expect(await isPlanned(shape(1))).toBe(false);
    }
    for (let n = 60; n <= 150; n++) expect(await isPlanned(shape(n))).toBe(false);
    expect(await isPlanned(shape(2))).toBe(true);
    expect(ids(await shape(3).orderBy('id').toArray())).toEqual([1, 2, 3]);
  });

  test('explain() says when auto would seek what is ranked', async () => {
    // MariaDB and MySQL tell that parents have too few children for that, so there it takes one parent to seek.
    const [limit, reason] = db.engine === 'mysql' ? [1, 'one parent'] : [3, 'the index comments_ix0'];
    const explain = async (options, callback) =>
      (await db.connect(blogTables, options))
        .get('Articles')
        .find()
        .limit(limit)
        .contain('TopComments', callback)
        .explain();
    const ranked = await explain({});
    expect(ranked.statements[1].advice).toContain(`The filter strategy auto would seek, because ${reason}`);
    expect(String(ranked)).toContain(ranked.statements[1].advice);
    expect(String(await explain({ filterStrategy: 'auto' }))).not.toContain('would seek');
    expect(String(await explain({}, (query) => query.limit(null)))).not.toContain('would seek');
  });
});
