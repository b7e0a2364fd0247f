import { QueryError, RecordNotFoundError, StaleEntityError } from 'partitionable';
import { beforeEach, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { rowsOf, writes } from '../write/support.js';

eachEngine('OptimisticLock', (db) => {
  let orm, pages;
  beforeEach(async () => {
    await db.create({
      books: { id: 'id' },
      pages: { id: 'id', book_id: 'integer', body: 'string', version: 'integer' },
    });
    orm = await db.connect({
      Books: (table) => table.hasMany('Pages'),
      Pages: (table) => table.addBehavior('OptimisticLock'),
    });
    pages = orm.get('Pages');
    await pages.saveManyOrFail(pages.newEntities([...'abcdefgh'].map((body) => ({ body }))));
  });
  const stored = async () => (await rowsOf(db, 'pages', 'id, body, version')).map(([, ...rest]) => rest.join(''));

  test('adds one with each update, in one statement, and refuses an older entity', async () => {
    const [first, second] = [await pages.get(1), await pages.get(1)];
    db.statements = [];
    await pages.saveOrFail(Object.assign(first, { body: 'x' }));
    expect([first.version, first.isDirty(), db.statements.length]).toEqual([2, false, 1]);
    await expect(pages.save(Object.assign(second, { body: 'y' }))).rejects.toThrow(StaleEntityError);
    await expect(pages.delete(second)).rejects.toThrow(StaleEntityError);
    expect([second.version, (await stored())[0]]).toEqual([1, 'x2']);
    db.statements = [];
    expect([await pages.delete(first), db.statements.length]).toEqual([true, 1]);
    await expect(pages.save(second)).rejects.toThrow(RecordNotFoundError);
  });

  test('names the version that input has set', async () => {
    await db.run('update pages set version = 5');
    const edit = async (version) => pages.patchEntity(await pages.get(1), { body: 'x', version });
    await expect(pages.save(await edit('4'))).rejects.toThrow(StaleEntityError);
    await expect(pages.delete(await edit('4'))).rejects.toThrow(StaleEntityError);
    expect((await pages.saveOrFail(await edit('5'))).version).toBe(6);
  });

  test('keeps a list together, and names the entity that is stale', async () => {
    await db.run('update pages set version = null where id = 2');
    const list = await pages.find().orderBy('id').toArray();
    db.statements = [];
    await pages.saveManyOrFail(list.map((page) => Object.assign(page, { body: page.body.toUpperCase() })));
    expect([writes(db).length, (await stored()).slice(0, 3)]).toEqual([1, ['A2', 'B1', 'C2']]);
    await db.run('update pages set version = 9 where id = 6');
    await expect(pages.saveMany(list.map((page) => Object.assign(page, { body: 'z' })))).rejects.toThrow(
      /another version.*index 5/,
    );
    await expect(pages.deleteMany(list)).rejects.toThrow(/another version.*index 5/);
    expect([list[0].version, (await stored())[0]]).toEqual([2, 'A2']);
  });

  test('needs the version of an entity, and reads that of a key from the input', async () => {
    const partial = await pages.find().select(['id', 'body']).firstOrFail();
    await expect(pages.save(Object.assign(partial, { body: 'x' }))).rejects.toThrow(QueryError);
    const books = orm.get('Books');
    const book = await books.saveOrFail(books.newEntity({ pages: { _ids: [1, 2] } }, { associated: 'Pages' }));
    expect((await stored()).slice(0, 3)).toEqual(['a2', 'b2', 'c1']);
    const [page] = book.pages;
    await books.Pages.unlink(book, [page]);
    expect((await pages.saveOrFail(Object.assign(page, { body: 'x' }))).version).toBe(4);
  });
});
