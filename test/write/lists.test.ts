import { ConflictError, ConstraintError, PersistenceFailedError, RecordNotFoundError } from 'partitionable';
import { beforeEach, expect, test } from 'vitest';
import { raceOptions } from '../production/together.js';
import { blogTables, createBlog } from '../support/blog.js';
import { eachEngine } from '../support/database.js';
import { comment, on, portrait, rowsOf, valuesOf } from './support.js';

function withBlog(db) {
  const it = {
    links: async (id) =>
      (await rowsOf(db, 'articles_tags', 'article_id, tag_id, weight'))
        .filter(([one]) => one === id)
        .map((row) => row.slice(1).join(':'))
        .join(' '),
    owners: async () => (await rowsOf(db, 'comments', 'id, article_id')).map((row) => row.join(':')).join(' '),
    patch: async (article, input) =>
      it.articles.saveOrFail(it.articles.patchEntity(await article, input, { associated: ['Comments', 'Tags'] })),
  };
  beforeEach(async () => {
    await createBlog(db);
    it.orm = await db.connect(blogTables);
    [it.articles, it.comments, it.tags] = ['Articles', 'Comments', 'Tags'].map((alias) => it.orm.get(alias));
  });
  return it;
}

eachEngine('the list of a belongsToMany', (db) => {
  const it = withBlog(db);
  const link = (id, weight) => ({ id, _joinData: { weight } });

  test('holds two links to one target, and changes and drops each by itself', async () => {
    await it.patch(it.articles.get(3), { tags: [link(1, 5), link(1, 6)] });
    expect(await it.links(3)).toBe('1:5 1:6');
    await it.patch(it.articles.get(3), { tags: [link(1, 7), link(1, 8), link(1, 9)] });
    expect(await it.links(3)).toBe('1:7 1:8 1:9');
    const article = await it.articles.get(3, { contain: 'Tags' });
    article.tags = article.tags.filter((tag) => tag._joinData.weight !== 7);
    article.tags.find((tag) => tag._joinData.weight === 9)._joinData.weight = 10;
    await it.articles.saveOrFail(article);
    expect(await it.links(3)).toBe('1:8 1:10');
    await it.patch(it.articles.get(3), { tags: { _ids: [1] } });
    expect(await it.links(3)).toBe('1:8 1:10');
    await it.patch(it.articles.get(3), { tags: [link(1, 11)] });
    expect(await it.links(3)).toBe('1:11');
  });

  test.each([false, true])(
    'takes two links to one target in a new row and in link(), with a listener: %s',
    async (isHeard) => {
      if (isHeard) on(it.articles.Tags.junction(), 'afterSave', () => {});
      await it.patch(it.articles.newEmptyEntity(), { title: 'x', published: true, tags: [link(2, 1), link(2, 2)] });
      const article = await it.articles.get(3, { contain: 'Tags' });
      const twins = await Promise.all(
        [1, 2].map(async (weight) => Object.assign(await it.tags.get(1), link(1, weight))),
      );
      await it.articles.Tags.link(article, twins);
      expect([await it.links(4), await it.links(3), article.tags.length]).toEqual(['2:1 2:2', '1:1 1:2', 2]);
    },
  );

  test('gives each of the sources that share a target its own link', async () => {
    const tag = Object.assign(await it.tags.get(2), link(2, 4));
    const list = [await it.articles.get(2), await it.articles.get(3)].map((article) =>
      Object.assign(article, { tags: [tag] }),
    );
    await it.articles.saveManyOrFail(list);
    expect([await it.links(2), await it.links(3)]).toEqual(['2:4', '2:']);
  });

  test("links anew where the junction's beforeFind hides the old link, or fails", async () => {
    const junction = it.articles.Tags.junction();
    on(junction, 'beforeFind', (_event, query) => query.where({ [junction.aliasField('created')]: null }));
    await it.articles.Tags.link(await it.articles.get(2), [await it.tags.get(1)]);
    expect((await it.articles.get(2, { contain: 'Tags' })).tags).toHaveLength(1);
    await db.run(
      'delete from articles_tags where article_id = 2',
      'create unique index pairs on articles_tags (article_id, tag_id)',
    );
    await expect(it.articles.Tags.link(await it.articles.get(1), [await it.tags.get(1)])).rejects.toThrow(
      ConstraintError,
    );
  });

  test('only grows under the strategy append', async () => {
    it.articles.Tags.setSaveStrategy('append');
    await it.patch(it.articles.get(2), { tags: { _ids: [1, 2] } });
    await it.patch(it.articles.get(2, { contain: 'Tags' }), { tags: { _ids: [3] } });
    expect(await it.links(2)).toBe('1:1 2: 3:');
  });

  test('is replaced whole by replaceLinks, whatever was loaded', async () => {
    const article = await it.articles.get(1, { contain: { Tags: { conditions: { 'Tags.id': 1 } } } });
    const targets = [await it.tags.get(2), it.tags.newEntity({ name: 'teal' })];
    await it.articles.Tags.replaceLinks(article, targets);
    expect([await it.links(1), await it.links(2), article.tags, article.isDirty()]).toEqual([
      '2:7 4:',
      '1:1',
      targets,
      false,
    ]);
    await it.articles.Tags.replaceLinks(article, []);
    expect(await it.links(1)).toBe('');
  });

  test('lets the database say which keys are equal', async () => {
    await db.create({
      words: { id: 'nocase not null primary key' },
      articles_words: { article_id: 'integer', word_id: 'nocase' },
    });
    await db.insert({ words: [{ id: 'a' }, { id: 'b' }], articles_words: [{ article_id: 1, word_id: 'A' }] });
    const words = it.articles.belongsToMany('Words');
    await words.link(await it.articles.get(1), await words.find().toArray());
    expect(await valuesOf(db, 'articles_words', 'word_id')).toEqual(['A', 'b']);
  });
});

eachEngine('lists that are changed at once', (db) => {
  const it = withBlog(db);

  test('end as one of the two', async () => {
    for (let round = 0; round < 8; round++) {
      await db.run('delete from articles_tags where article_id = 3');
      const input = (id) => ({ tags: { _ids: [id] } });
      await Promise.all([1, 2].map((id) => it.patch(it.articles.get(3), input(id))));
      expect(['1:', '2:']).toContain(await it.links(3));
    }
  });

  test('end as one of the two, in transactions that have read before', async () => {
    const change = (id) =>
      it.orm.transactional(() => it.patch(it.articles.get(3), { tags: { _ids: [id] } }), { retries: 3 });
    for (let round = 0; round < 8; round++) {
      await Promise.all([change(1 + (round % 2)), change(3)]);
      expect(await it.links(3)).toMatch(/^\d:$/);
    }
  });

  test.runIf(db.engine === 'mysql')('fail where the transaction cannot see the list as it is', async () => {
    const other = (await db.connect(blogTables)).get('Articles');
    const work = async () => {
      const article = await it.articles.get(3);
      await other.Tags.link(await other.get(3), [await other.Tags.get(1)]);
      await it.patch(article, { tags: { _ids: [2] } });
    };
    await expect(it.orm.transactional(work)).rejects.toThrow(ConflictError);
    expect(await it.links(3)).toBe('1:');
  });

  test.each([false, true])('get one link from many calls, with a unique index: %s', async (isUnique) => {
    if (isUnique) await db.run('create unique index pairs on articles_tags (article_id, tag_id)');
    await it.orm.refreshSchema();
    const back = it.tags.belongsToMany('Articles');
    const options = await raceOptions(db);
    const calls = [
      async (id) => it.articles.Tags.link(await it.articles.get(3), [await it.tags.get(id)]),
      async (id) => back.link(await it.tags.get(id), [await it.articles.get(3)]),
      (id) => it.orm.transactional(() => calls[0](id), options),
    ];
    for (const id of [1, 2, 3]) await Promise.all([0, 0, 1, 1, 2, 2].map((kind) => calls[isUnique ? kind : 0](id)));
    expect(await it.links(3)).toBe('1: 2: 3:');
  });

  test('do not hold up those of other rows', async () => {
    const list = await it.articles.saveManyOrFail(
      it.articles.newEntities(Array(8).fill({ title: 'x', published: true })),
    );
    await Promise.all(
      list.map(({ id }) => it.orm.transactional(() => it.patch(it.articles.get(id), { tags: { _ids: [1, 2] } }))),
    );
    expect(await valuesOf(db, 'articles_tags', 'id')).toHaveLength(20);
  });
});

eachEngine('the list of a hasMany', (db) => {
  const it = withBlog(db);

  test('lets go of what was taken out, under the strategy replace', async () => {
    it.articles.Comments.setSaveStrategy('replace');
    const article = await it.articles.get(1, { contain: { Comments: { conditions: { 'id <': 4 } } } });
    const [first] = article.comments.splice(0, 2);
    first.body = 'not to be saved';
    await it.articles.saveOrFail(article);
    expect([await it.owners(), first.article_id, first.getDirty()]).toEqual([
      '1: 2: 3:1 4:1 5:1 6:2 7:',
      null,
      ['body'],
    ]);
    await it.patch(it.articles.get(1), { comments: { _ids: [4, 7] } });
    expect([await it.owners(), (await it.comments.get(1)).body]).toEqual(['1: 2: 3: 4:1 5: 6:2 7:1', 'a']);
  });

  test('deletes them, with their events, if it is dependent or the key cannot be null', async () => {
    const heard = [];
    on(it.comments, 'afterDelete', (_event, { id }) => void heard.push(id));
    it.articles.Comments.setSaveStrategy('replace').setDependent(true).setConditions({ approved: true });
    await it.patch(it.articles.get(1), { comments: [comment('new')] });
    expect([await it.owners(), heard]).toEqual(['2:1 5:1 6:2 7: 8:1', [1, 3, 4]]);
    await it.comments.Likes.replace(await it.comments.get(5), []);
    expect(await valuesOf(db, 'likes', 'comment_id')).not.toContain(5);
  });

  test('keeps a child that moves to another list of the same save', async () => {
    it.articles.Comments.setSaveStrategy('replace').setDependent(true);
    const [first, second] = await it.articles.find().contain('Comments').orderBy('id').toArray();
    second.comments.push(first.comments.shift());
    await it.articles.saveManyOrFail([first, second]);
    expect(await it.owners()).toBe('1:2 2:1 3:1 4:1 5:1 6:2 7:');
  });

  test("links, unlinks and replaces, and leaves another source's children alone", async () => {
    const article = await it.articles.get(2, { contain: 'Comments' });
    const [one, two, seven] = await Promise.all([1, 2, 7].map((id) => it.comments.get(id)));
    const ids = () => [article.comments.map(({ id }) => id), article.isDirty()];
    await it.articles.Comments.link(article, [one, it.comments.newEntity(comment('new'))]);
    expect([await it.owners(), ...ids()]).toEqual(['1:2 2:1 3:1 4:1 5:1 6:2 7: 8:2', [6, 1, 8], false]);
    await it.articles.Comments.unlink(article, [one, two]);
    expect([await it.owners(), ...ids(), two.article_id]).toEqual(['1: 2:1 3:1 4:1 5:1 6:2 7: 8:2', [6, 8], false, 1]);
    await it.articles.Comments.replace(article, [seven, await it.comments.get(8)]);
    expect([await it.owners(), ...ids()]).toEqual(['1: 2:1 3:1 4:1 5:1 6: 7:2 8:2', [7, 8], false]);
  });

  test('stays as it was when a listener refuses a part', async () => {
    on(it.comments, 'beforeSave', (_event, { id }) => id !== 7);
    const [article, seven] = [await it.articles.get(2, { contain: 'Comments' }), await it.comments.get(7)];
    const before = [await it.owners(), portrait([article, seven])];
    await expect(it.articles.Comments.replace(article, [seven])).rejects.toThrow(PersistenceFailedError);
    expect([await it.owners(), portrait([article, seven])]).toEqual(before);
  });
});

eachEngine('deleting many', (db) => {
  const it = withBlog(db);
  const all = () => it.tags.find().orderBy('id').toArray();

  test('deletes all or none, and names the entity at fault', async () => {
    const list = await all();
    await db.run('delete from tags where id = 2');
    expect(await it.tags.deleteMany(list)).toBe(false);
    await expect(it.tags.deleteManyOrFail(list)).rejects.toThrow(RecordNotFoundError);
    await expect(it.tags.deleteManyOrFail(list)).rejects.toThrow('at index 1');
    on(it.tags, 'beforeDelete', (_event, { id }) => id !== 3);
    const error = await it.tags.deleteManyOrFail([list[0], list[2]]).catch((thrown) => thrown);
    expect([error.getEntity() === list[2], await valuesOf(db, 'tags', 'id'), await it.tags.deleteMany([])]).toEqual([
      true,
      [1, 3],
      [],
    ]);
  });

  test('fires afterDeleteCommit after the outermost commit, and never for what was rolled back', async () => {
    const heard = [];
    on(
      it.tags,
      'afterDeleteCommit',
      async (_event, { id }, { by }) => void heard.push([id, by, await valuesOf(db, 'tags', 'id')]),
    );
    const [one, two, three] = await all();
    await it.orm.transactional(() => it.tags.delete(one).then(() => Promise.reject())).catch(() => {});
    await it.orm.transactional(async () => {
      await it.tags.deleteManyOrFail([one, two], { by: 'ann' });
      expect(heard).toEqual([]);
    });
    await it.tags.deleteOrFail(three);
    expect(heard).toEqual([
      [1, 'ann', [3]],
      [2, 'ann', [3]],
      [3, undefined, []],
    ]);
  });
});
