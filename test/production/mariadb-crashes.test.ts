// Plans that have killed a MariaDB server, so they run on one of the test's own.
import { sql } from 'kysely';
import { TranslateBehavior } from 'partitionable';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { blogTables, blogWith, createBlog, idsIn } from '../support/blog.js';
import { TestDatabase } from '../support/database.js';
import { LOADERS } from '../support/engines.js';
import { OwnMariaDb } from './own-server.js';
import { missingPrograms } from './programs.js';

describe.skipIf(missingPrograms.MariaDB)('a MariaDB server lives through', () => {
  const db = new TestDatabase({ name: 'mysql', server: undefined });
  let server;
  beforeAll(async () => {
    server = new OwnMariaDb({ hasTls: false });
    db.server = (await server.create()).url;
    await db.open();
    await createBlog(db);
  });
  afterEach(() => db.closeOrms());
  afterAll(() => db.drop().finally(() => server.remove()));

  const ids = async (query) => (await query.orderBy('Articles.id').toArray()).map(({ id }) => id);
  const firstTag = { className: 'Tags', limit: 1, sort: { 'FirstTag.name': 'DESC' } };
  const tables = blogWith('Articles', (table) => table.partitionableBelongsToMany('FirstTag', firstTag));

  test.each([
    ['an empty list', { 'FirstTag.id IN': [] }],
    ['an expression that is false', sql`1 = 0`],
    ['two keys', [{ 'FirstTag.id': 1 }, { 'FirstTag.id': 2 }]],
    ['a key that is null', { 'FirstTag.id': null }],
    ['a key that no row has', { 'FirstTag.id': 99 }],
  ])('notMatching() within a limit of one, by %s', async (_name, conditions) => {
    const articles = (await db.connect(tables)).get('Articles');
    const never = (query) => query.where(conditions);
    expect(await ids(articles.find().notMatching('FirstTag', never, { withinLimit: true }))).toEqual([1, 2, 3]);
    expect(await ids(articles.find().matching('FirstTag', never, { withinLimit: true }))).toEqual([]);
  });

  test("notMatching() by a subquery of the user's, and by an empty list", async () => {
    const articles = (await db.connect(tables)).get('Articles');
    const first = sql`(select t.id from articles_tags as j join tags as t on t.id = j.tag_id
      where j.article_id = Articles.id order by t.name desc, j.id limit 1)`;
    const matching = (names) => (query) => query.where({ 'Tags.id': first, 'name IN': names });
    expect(await ids(articles.find().notMatching('Tags', matching([])))).toEqual([1, 2, 3]);
    expect(await ids(articles.find().notMatching('Tags', matching(['red'])))).toEqual([3]);
  });

  // MDEV-31793
  test.each(['shadowTable', 'eav'])('ranking only the translated children, kept by %s', async (strategy) => {
    const key = { id: 'integer not null', locale: 'varchar(6) not null', $constraints: ['primary key (id, locale)'] };
    await db.create({
      comments_translations: { ...key, body: 'string' },
      tags_translations: { ...key, name: 'string' },
      i18n: {
        id: 'id',
        locale: key.locale,
        model: 'string',
        foreign_key: 'integer',
        field: 'string',
        content: 'text',
        $constraints: ['unique (locale, model, foreign_key, field)'],
      },
    });
    const translated = { Comments: ['body', [1, 3, 5, 6]], Tags: ['name', [1, 3]] };
    const tables = { ...blogTables };
    for (const [model, [field, keys]] of Object.entries(translated)) {
      await db.insert({
        [`${model.toLowerCase()}_translations`]: keys.map((id) => ({ id, locale: 'de', [field]: 'ja' })),
        i18n: keys.map((id) => ({ locale: 'de', model, foreign_key: id, field, content: 'ja' })),
      });
      const config = { strategy, fields: [field], defaultLocale: 'en', onlyTranslated: true };
      tables[model] = (table) => table.addBehavior('Translate', config);
    }
    for (const filterStrategy of db.strategies) {
      const articles = (await db.connect(tables, { filterStrategy })).get('Articles');
      for (const loader of LOADERS) {
        const query = articles.find().contain({ TopComments: { strategy: loader }, TopTags: { strategy: loader } });
        const found = await TranslateBehavior.withLocale('de', () => query.orderBy('id').toArray());
        expect(idsIn(found, 'top_comments'), filterStrategy).toEqual([[1, 3], [6], []]);
        expect(idsIn(found, 'top_tags'), filterStrategy).toEqual([[1, 3], [1], []]);
      }
    }
  });
});
