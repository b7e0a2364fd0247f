import { QueryError } from 'partitionable';
import { beforeEach, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { on, rowsOf, valuesOf } from '../write/support.js';
import { I18N, inLocale, LAYOUTS } from './translated-blog.js';

const TAKEN = { slug: ['This value is already in use.'] };

for (const strategy of LAYOUTS) {
  eachEngine(`writes under a locale, in the layout ${strategy}`, (db) => {
    const shadow = { id: 'integer not null', locale: 'varchar(10) not null', slug: 'string' };
    const $constraints = ['primary key (id, locale)'];
    beforeEach(() =>
      db.create({
        i18n: I18N,
        books: { id: 'id', slug: 'string', total: 'integer default 0', intros: 'integer default 0' },
        books_translations: { ...shadow, $constraints },
        pages: { id: 'id', book_id: 'integer', code: 'string', slug: 'string' },
        pages_translations: { ...shadow, $constraints },
      }),
    );

    let books, pages;
    /** Book 1 has the page 'intro', which is 'vorwort' in German, and the untranslated page 'index'. */
    async function open(more = {}) {
      const config = { strategy, fields: ['slug'], defaultLocale: 'en', ...more };
      const orm = await db.connect({
        Books: (table) => table.addBehavior('Translate', config).hasMany('Pages'),
        Pages: (table) => table.addBehavior('Translate', config).belongsTo('Books'),
      });
      [books, pages] = [orm.get('Books'), orm.get('Pages')];
      const intro = { code: 'a', slug: 'intro', _translations: { de: { slug: 'vorwort' } } };
      const book = books.newEntity(
        { slug: 'sql', pages: [intro, { code: 'b', slug: 'index' }] },
        { associated: 'Pages' },
      );
      await inLocale('en', () => books.saveOrFail(book));
      return pages.rulesChecker();
    }
    const outcome = async (page, fields = {}) => {
      const entity = Object.assign(await page, fields);
      return Boolean(await pages.save(entity)) || entity.getErrors();
    };
    const slugs = (locale) =>
      inLocale(locale, async () => [
        ...(await pages.find('list', { valueField: 'slug' }).orderBy('id').toArray()).values(),
      ]);

    test('an entity that was asked for in the default locale is saved in it', async () => {
      await open();
      const book = await inLocale('en', () => books.get(1, { contain: 'Pages' }));
      const joined = await inLocale('en', () => pages.get(1, { contain: 'Books' }));
      const asked = await pages.get(2, { locale: 'en' });
      [book.pages.find(({ id }) => id === 1).slug, joined.book.slug, asked.slug] = ['start', 'orm', 'end'];
      await inLocale('de', () => Promise.all([books.saveOrFail(book), pages.saveManyOrFail([joined, asked])]));
      expect([await slugs('en'), await slugs('de')]).toEqual([
        ['start', 'end'],
        ['vorwort', 'end'],
      ]);
      expect(await valuesOf(db, 'books', 'slug')).toEqual(['orm']);
    });

    test.each([
      ['withLocale()', {}, (work) => inLocale('de', work)],
      ['the setting locale', { locale: 'de' }, (work) => work()],
    ])('counters and rules see every row under onlyTranslated and %s', async (_how, config, run) => {
      const rules = await open({ onlyTranslated: true, ...config });
      rules.add(rules.isUnique('code')).add(rules.isUnique('slug')).add(rules.existsIn('book_id', 'Books'));
      pages.addBehavior('CounterCache', { Books: { total: true, intros: { conditions: { slug: 'intro' } } } });
      books.rulesChecker().addDelete(books.rulesChecker().isNotLinkedTo('Pages'));
      await run(async () => {
        expect(await outcome(pages.newEntity({ book_id: 1, code: 'c', slug: 'ende' }))).toBe(true);
        expect(Object.keys(await outcome(pages.newEntity({ code: 'b' })))).toEqual(['code']);
        for (const slug of ['intro', 'vorwort', 'index'])
          expect(await outcome(pages.newEntity({ slug }))).toEqual(TAKEN);
        expect(await rowsOf(db, 'books', 'total, intros')).toEqual([[3, 1]]);
        await pages.deleteAll({ 'code !=': 'b' });
        expect(await books.delete(await books.get(1, { locale: 'en' }))).toBe(false);
      });
    });

    test('isUnique asks in the locale where the value will be written', async () => {
      const rules = await open();
      rules.add(rules.isUnique('slug'));
      expect(await outcome(pages.get(2, { locale: 'de' }), { slug: 'vorwort' })).toEqual(TAKEN);
      expect(await outcome(pages.get(2), { _translations: { de: { slug: 'vorwort' } } })).toEqual(TAKEN);
      expect(await inLocale('de', () => outcome(pages.get(2, { locale: 'en' }), { slug: 'intro' }))).toEqual(TAKEN);
      const pair = pages.newEntities(['a', 'b'].map((slug) => ({ slug, _translations: { de: { slug: 'neu' } } })));
      expect([await pages.saveMany(pair), pair[1].getErrors()]).toEqual([false, TAKEN]);
      expect(await outcome(pages.get(2, { locale: 'de' }), { slug: 'intro' })).toBe(true);
      expect(await inLocale('de', () => outcome(pages.get(2, { locale: 'en' }), { slug: 'vorwort' }))).toBe(true);
    });

    test('adds, changes and removes many locales in a few statements, up to a limit', async () => {
      await open();
      const save = async (length, slugOf) => {
        const _translations = Object.fromEntries(Array.from({ length }, (_, i) => [`x${i}`, { slug: slugOf(i) }]));
        const page = pages.patchEntity(await pages.get(2), { _translations });
        db.statements = [];
        await pages.saveOrFail(page);
        const { length: statements } = db.statements;
        return [statements < 15, Object.values((await pages.get(2, { finder: 'translations' }))._translations)];
      };
      expect(await save(400, () => 'a')).toEqual([true, new Array(400).fill({ slug: 'a' })]);
      expect(await save(400, (i) => (i % 2 ? null : 'b'))).toEqual([true, new Array(200).fill({ slug: 'b' })]);
      await expect(save(10_001, () => 'c')).rejects.toThrow(QueryError);
    });

    test('readBack leaves an entity its translation', async () => {
      await open();
      const [renamed, moved] = [
        await pages.get(2, { locale: 'de' }),
        await pages.get(1, { locale: 'de', fields: ['id', 'slug'] }),
      ];
      await pages.saveOrFail(Object.assign(renamed, { slug: 'register' }), { readBack: true });
      await pages.saveOrFail(Object.assign(moved, { code: 'z' }), { readBack: true });
      expect([renamed.slug, moved.slug, moved.book_id, renamed.getDirty()]).toEqual(['register', 'vorwort', 1, []]);
    });

    test('a listener that does the delete in its own way keeps the translations', async () => {
      await open();
      on(pages, 'beforeDelete', (event) => (event.stopPropagation(), true));
      expect([await pages.delete(await pages.get(1)), await slugs('de')]).toEqual([true, ['vorwort', 'index']]);
    });
  });
}
