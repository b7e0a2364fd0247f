import { expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { rowsOf } from '../write/support.js';

class Code {
  constructor(number) {
    this.text = `P-${number}`;
  }
}
const code = { base: 'integer', decode: (number) => new Code(number), encode: ({ text }) => Number(text.slice(2)) };
const hundredths = { base: 'integer', decode: (number) => number / 100, encode: (share) => Math.round(share * 100) };

eachEngine("a key with a type of the user's on one side only", (db) => {
  test.each([
    ['a class', code],
    ['another number', hundredths],
  ])('is found by rules, counters and translations, as %s', async (_what, type) => {
    await db.create({
      posts: { id: 'id', place: 'integer', total: 'integer' },
      posts_translations: { id: 'integer not null', locale: 'varchar(10) not null', place: 'integer' },
      notes: { id: 'id', post_id: 'integer' },
    });
    await db.insert({ posts: [{ place: 1 }, { place: 2 }] });
    const orm = await db.connect({
      Posts(table) {
        table.getSchema().setColumnType('id', type).setColumnType('place', type);
        table.addBehavior('Translate', { defaultLocale: 'en' });
      },
      Notes(table) {
        table.addBehavior('CounterCache', { Posts: 'total' }).belongsTo('Posts');
        table.rulesChecker().add(table.rulesChecker().existsIn('post_id', 'Posts'));
      },
    });
    const [posts, notes] = [orm.get('Posts'), orm.get('Notes')];
    const post = await posts.get(type.decode(2), { locale: 'de' });
    await notes.saveManyOrFail([notes.newEntity({ post_id: 1 }), notes.newEntity({ post_id: 1 })]);
    await notes.saveOrFail(Object.assign(notes.newEmptyEntity(), { post }));
    expect(await notes.save(notes.newEntity({ post_id: 3 }))).toBe(false);
    expect(await rowsOf(db, 'posts', 'id, total')).toEqual([
      [1, 2],
      [2, 1],
    ]);

    await posts.saveOrFail(Object.assign(post, { place: type.decode(7) }));
    expect(await rowsOf(db, 'posts_translations', 'id, place')).toEqual([[2, 7]]);
    expect((await posts.get(type.decode(2), { locale: 'de' })).place).toEqual(type.decode(7));
    await posts.deleteOrFail(post);
    expect(await rowsOf(db, 'posts_translations', 'id')).toEqual([]);
  });
});
