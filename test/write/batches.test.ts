import { sql } from 'kysely';
import { ConstraintError, PersistenceFailedError, RecordNotFoundError } from 'partitionable';
import { beforeEach, expect, test } from 'vitest';
import { createTranslatedBlog, inLocale, LAYOUTS, translatedTables } from '../behavior/translated-blog.js';
import { blogWith, createBlog } from '../support/blog.js';
import { eachEngine } from '../support/database.js';
import { comment, on, portrait, rowsOf, valuesOf, writes } from './support.js';

const times = (count, make) => Array.from({ length: count }, (_item, i) => make(i));
const sorted = (rows) => rows.toSorted(([a], [b]) => (a < b ? -1 : 1));

eachEngine('saving in batches', (db) => {
  let orm, articles, comments, tags;
  beforeEach(async () => {
    await createBlog(db);
    orm = await db.connect(blogWith('Comments', (table) => table.Likes.setDependent(true)));
    [articles, comments, tags] = ['Articles', 'Comments', 'Tags'].map((alias) => orm.get(alias));
  });

  test.runIf(db.engine === 'sqlite')(
    'a lone row gets its own rowid, whatever its triggers insert or ignore',
    async () => {
      await db.run('create virtual table words using fts5(word)');
      await db.run('create trigger indexing after insert on tags begin insert into words values (new.name); end');
      await db.run("create trigger skipping before insert on tags when new.name = '' begin select raise(ignore); end");
      await db.run("insert into tags (id, name) values (9007199254740992, 'far')");
      const save = (name) => tags.saveOrFail(tags.newEntity({ name }));
      expect((await save('next')).id).toBe(2n ** 53n + 1n);
      await expect(save('')).rejects.toThrow(/does not tell what 'id' is/);
      await db.run('drop table words');
    },
  );

  const associated = ['Authors', 'Comments.Likes', 'Tags'];
  const graph = (i) => ({
    title: `t${i}`,
    published: true,
    author: { name: `t${i}` },
    comments: times(3, (n) => comment(`t${i}`, { likes: [{ points: i * 10 + n }] })),
    tags: [
      { id: 1, _joinData: { weight: i } },
      { name: `t${i}`, _joinData: { weight: i + 1 } },
    ],
  });

  test('sends a lone insert, update or delete with no transaction', async () => {
    const tag = await tags.saveOrFail(tags.newEntity({ name: 'teal' }));
    await tags.saveOrFail(Object.assign(tag, { name: 'cyan' }));
    await tags.deleteOrFail(tag);
    expect([db.statements.length, writes(db)]).toEqual([3, ['insert tags', 'update tags', 'delete tags']]);
  });

  test('sends one insert for each level of many graphs, and gives every row its own parent', async () => {
    const list = articles.newEntities(times(40, graph), { associated });
    await articles.saveManyOrFail(list);
    const tables = ['authors', 'articles', 'comments', 'likes', 'tags', 'articles_tags'];
    expect(writes(db)).toEqual(tables.map((name) => `insert ${name}`));
    expect(db.statements.length).toBeLessThan(18);
    const stored = await articles
      .find()
      .contain(associated)
      .where({ 'Articles.id >': 3 })
      .orderBy('Articles.id')
      .toArray();
    expect(stored).toMatchObject(times(40, graph));
    expect(stored).toMatchObject(JSON.parse(JSON.stringify(list)));
    db.statements = [];
    await articles.saveManyOrFail(list);
    expect(db.statements).toEqual([]);
  });

  test('links, relinks and unlinks thousands in a few statements', async () => {
    const many = await tags.saveManyOrFail(tags.newEntities(times(2000, (i) => ({ name: `t${i}` }))));
    const article = await articles.get(3);
    const count = () => articles.Tags.junction().find().where({ article_id: 3 }).count();
    await articles.Tags.link(article, many.slice(0, 1500));
    expect(await count()).toBe(1500);
    const _ids = many.slice(1000).map(({ id }) => id);
    await articles.saveOrFail(articles.patchEntity(article, { tags: { _ids } }, { associated: 'Tags' }));
    expect(article.tags.map((tag) => tag._joinData.tag_id)).toEqual(_ids);
    expect(await count()).toBe(1000);
    await articles.Tags.unlink(article, many);
    expect([await count(), db.statements.length < 50]).toEqual([0, true]);
  });

  test('moves children and writes different changes together', async () => {
    const list = await comments.saveManyOrFail(comments.newEntities(times(300, (i) => comment(`c${i}`))));
    list.forEach((one, i) => Object.assign(one, { votes: i + 1, body: `it's ${i}`, author_id: i % 2 ? 1 : 2 }));
    db.statements = [];
    await comments.saveManyOrFail(list);
    const input = { comments: { _ids: list.map(({ id }) => id) } };
    await articles.saveOrFail(articles.patchEntity(await articles.get(3), input, { associated: 'Comments' }));
    expect(writes(db).length).toBeLessThanOrEqual(db.engine === 'mssql' ? 4 : 2);
    expect((await rowsOf(db, 'comments', 'id, article_id, votes, body, author_id')).slice(7)).toEqual(
      list.map(({ id, votes, body, author_id }) => [id, 3, votes, body, author_id]),
    );
  });

  test('deletes many rows and their dependents a level at a time', async () => {
    articles.Comments.setDependent(true);
    const list = await articles.saveManyOrFail(articles.newEntities(times(20, graph), { associated }));
    db.statements = [];
    expect(await articles.deleteMany(list)).toBe(list);
    expect(writes(db)).toEqual(['likes', 'comments', 'articles_tags', 'articles'].map((name) => `delete ${name}`));
    const left = await Promise.all(
      ['articles', 'comments', 'likes', 'articles_tags'].map((name) => valuesOf(db, name, 'id')),
    );
    expect(left.map((ids) => ids.length)).toEqual([3, 7, 7, 4]);
  });

  test('goes row by row where a listener could tell, and together below it', async () => {
    const seen = [];
    on(
      articles,
      'beforeSave',
      async () => void seen.push([await articles.find().count(), await comments.find().count()]),
    );
    await articles.saveManyOrFail(articles.newEntities(times(3, graph), { associated }));
    expect(seen).toEqual([
      [3, 7],
      [4, 10],
      [5, 13],
    ]);
    expect(writes(db).filter((write) => write === 'insert comments')).toHaveLength(3);
  });

  test("keeps a parent's rows apart where only a child has a listener", async () => {
    const seen = [];
    on(orm.get('Likes'), 'afterSave', async () => void seen.push(await articles.find().count()));
    await articles.saveManyOrFail(articles.newEntities(times(2, graph), { associated }));
    expect(seen).toEqual([4, 4, 4, 5, 5, 5]);
  });

  test('names the entity with errors, and the one whose row is gone', async () => {
    const list = comments.newEntities(times(30, (i) => comment('x', { votes: i === 17 ? 'many' : i })));
    const error = await comments.saveManyOrFail(list).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(PersistenceFailedError);
    expect([error.getEntity() === list[17], error.message]).toEqual([
      true,
      expect.stringMatching(/votes.*at index 17/),
    ]);

    const loaded = await comments.find().orderBy('id').toArray();
    await db.run('delete from comments where id = 5');
    const saving = comments.saveMany(loaded.map((one) => Object.assign(one, { body: 'same' })));
    await expect(saving).rejects.toThrow(RecordNotFoundError);
    await expect(saving).rejects.toThrow(/^Comments: there is no row with id 5.*at index 4/);
    expect(await comments.exists({ body: 'same' })).toBe(false);
  });

  test.each([false, true])('names the row that the database refuses, inside a transaction: %s', async (isInside) => {
    await db.run('create unique index tags_name on tags (name)');
    await orm.refreshSchema();
    const list = articles.newEntities(times(30, graph), { associated });
    list[21].tags[1].name = 'red';
    const before = portrait(list);
    const save = () => articles.saveMany(list).catch((thrown) => thrown);
    const error = await (isInside ? orm.transactional(save) : save());
    expect(error).toBeInstanceOf(ConstraintError);
    expect([error.message, error.columns]).toEqual([expect.stringMatching(/^Tags: .*at index 21\)\nSQL/), ['name']]);
    expect([portrait(list), await articles.find().count(), await tags.find().count()]).toEqual([before, 3, 3]);
  });

  test('fires a listener once although a batch below it fails', async () => {
    await db.run('create unique index comments_body on comments (body)');
    let count = 0;
    on(articles, 'beforeSave', () => void count++);
    await expect(articles.save(articles.newEntity(graph(1), { associated }))).rejects.toThrow(ConstraintError);
    expect([count, await articles.find().count()]).toEqual([1, 3]);
  });

  test('makes changes that only work in their order', async () => {
    await db.create({ seats: { id: 'id', place: 'integer not null', $constraints: ['unique (place)'] } });
    const seats = orm.get('Seats');
    await seats.insertAll(times(10, (place) => ({ place })));
    const list = await seats.find().orderBy({ place: 'DESC' }).toArray();
    for (const seat of list) seat.place++;
    await seats.saveManyOrFail([...list, seats.newEntity({ place: 0 })]);
    expect(await valuesOf(db, 'seats', 'place')).toEqual(times(11, (i) => i));
  });
});

eachEngine('the keys of a batch', (db) => {
  /** Saves rows, and checks that each entity has the key of the row with its name. */
  async function expectOwnKeys(count = 50, make = (i) => ({ name: `n${i}` })) {
    const things = (await db.connect()).get('Things');
    const list = await things.saveManyOrFail(things.newEntities(times(count, make)));
    const sent = writes(db).length;
    const stored = await things
      .find()
      .where({ 'id IN': list.map(({ id }) => id) })
      .toArray();
    expect(sorted(stored.map(({ id, name }) => [id, name.toLowerCase()]))).toEqual(
      sorted(list.map(({ id, name }) => [id, name])),
    );
    return sent;
  }

  test("gives rows that set different columns the database's defaults, and keys in their order", async () => {
    await db.create({
      things: { id: 'id', name: "string default 'it''s'", size: 'integer default (1 + 2)', note: 'string' },
    });
    const things = (await db.connect()).get('Things');
    const shapes = [{}, { name: 'a' }, { size: null }, { note: 'n', size: 9 }];
    const list = await things.saveManyOrFail(things.newEntities(times(40, (i) => shapes[i % 4])));
    if (db.engine !== 'mssql')
      expect([writes(db).length, list.map(({ id }) => id)]).toEqual([1, times(40, (i) => i + 1)]);
    expect(await rowsOf(db, 'things', 'id, name, size, note')).toEqual(
      sorted(list.map(({ id }, i) => [id, ...Object.values({ name: "it's", size: 3, note: null, ...shapes[i % 4] })])),
    );
    await things.saveManyOrFail(times(3, () => things.newEmptyEntity()));
    expect(await things.find().count()).toBe(43);
  });

  test('keep every kind of value as a single save does', async () => {
    const columns = {
      name: 'text',
      n: 'bigint',
      x: 'double',
      d: 'decimal(12, 3)',
      ok: 'boolean',
      data: 'json',
      at: 'timestamptz',
      day: 'date',
      u: 'uuid',
    };
    await db.create({ things: { id: 'id', ...columns } });
    const things = (await db.connect()).get('Things');
    const texts = ['', 'NULL', null, ' a,b ', '{"\\}', "it's \n ü😀"];
    const rows = texts.map((name, i) => ({
      name,
      n: i === 2 ? null : 2n ** 62n + BigInt(i),
      x: i / 7 - 1e-20,
      d: `-${i}.125`,
      ok: [true, false, null][i % 3],
      data: db.engine === 'mssql' ? name : { name },
      at: new Date(1.7e12 + i * 1001),
      day: `2024-02-2${i}`,
      u: `0000000${i}-0000-4000-8000-00000000000a`,
    }));
    for (const row of rows) await things.saveOrFail(things.newEntity(row));
    await things.saveManyOrFail(things.newEntities(rows));
    const changed = await things.saveManyOrFail(rows.map(() => things.newEmptyEntity()));
    await things.saveManyOrFail(changed.map((thing, i) => things.patchEntity(thing, rows[i])));
    const stored = await things.find().select(Object.keys(columns)).orderBy('id').disableHydration().toArray();
    const single = stored.splice(0, rows.length);
    expect(stored).toEqual([...single, ...single]);
    if (db.engine !== 'mssql') expect(writes(db)).toHaveLength(rows.length + 3);
  });

  test("cuts a batch at the engine's limits", async () => {
    const names = times(69, (i) => `c${i}`);
    await db.create({
      things: { id: 'id', name: 'string', ...Object.fromEntries(names.map((name) => [name, 'integer'])) },
    });
    const sent = await expectOwnKeys(1000, (i) => ({
      name: `n${i}`,
      ...Object.fromEntries(names.map((name) => [name, i])),
    }));
    expect(sent).toBe({ sqlite: 3, postgres: 2, mysql: 1, mssql: 35 }[db.engine]);
  });

  test.runIf(db.engine === 'mysql')('cuts a batch at the size of a packet', async () => {
    await db.create({ things: { id: 'id', name: 'string', body: 'text' } });
    expect(await expectOwnKeys(20, (i) => ({ name: `n${i}`, body: "'".padEnd(500_000, 'x') }))).toBeGreaterThan(1);
  });

  test.runIf(db.engine !== 'mssql')('are right when a trigger changes the rows and adds others', async () => {
    await db.create({ things: { id: 'id', name: 'string' }, logs: { id: 'id', name: 'string' } });
    await db.run(
      ...{
        sqlite: [
          "create trigger t after insert on things when new.name <> 'x' begin insert into things (name) values ('x'); end",
        ],
        postgres: [
          'create or replace function t() returns trigger language plpgsql as $$ begin insert into logs (name) values (new.name); new.name = upper(new.name); return new; end $$',
          'create trigger t before insert on things for each row execute function t()',
        ],
        mysql: [
          'create trigger t before insert on things for each row begin insert into logs (name) values (new.name); set new.name = upper(new.name); end',
        ],
      }[db.engine],
    );
    expect(await expectOwnKeys()).toBe(1);
  });

  test.runIf(db.engine !== 'mssql')('are right when they do not count up', async () => {
    await db.create({ things: { id: 'id', name: 'string' } });
    await db.run(
      {
        sqlite: "insert into things values (9223372036854775807, 'past this, keys are random')",
        postgres: 'alter table things alter id set increment by -7 set minvalue -9999',
        mysql: 'create trigger t before insert on things for each row set new.id = 1000 - substr(new.name, 2)',
      }[db.engine],
    );
    await expectOwnKeys();
  });

  test('are right when a default makes them', async (context) => {
    if (db.engine === 'mssql' || (db.engine === 'mysql' && !(await db.isMaria()))) context.skip();
    const random = { sqlite: 'hex(randomblob(9))', postgres: 'md5(random()::text)', mysql: 'md5(rand())' }[db.engine];
    await db.create({ things: { id: `varchar(40) default (${random}) primary key`, name: 'string', size: 'integer' } });
    expect(await expectOwnKeys()).toBe(1);
    expect(await expectOwnKeys(50, (i) => ({ name: `n${i % 5}`, size: i % 3 }))).toBe(1);
  });

  test.runIf(db.engine === 'mysql')('are right when they step by three', async () => {
    await db.create({ things: { id: 'id', name: 'string' } });
    const orm = await db.connect();
    const things = orm.get('Things');
    const list = things.newEntities(times(20, (i) => ({ name: `n${i}` })));
    await orm.transactional(async () => {
      await sql`set session auto_increment_increment = 3`.execute(orm.db);
      await things.saveManyOrFail(list);
    });
    expect([writes(db).length, list[2].id - list[0].id]).toEqual([1, 6]);
    expect(await rowsOf(db, 'things', 'id, name')).toEqual(list.map(({ id, name }) => [id, name]));
  });

  test.runIf(db.engine === 'mysql')('never writes a row twice where nothing can be rolled back', async () => {
    await db.run(
      'drop table if exists things',
      'create table things (id serial, name varchar(9), size int unique) engine = MyISAM',
    );
    const things = (await db.connect()).get('Things');
    await expect(things.saveMany(things.newEntities([{}, { size: 1 }, { size: 1 }]))).rejects.toThrow(ConstraintError);
    expect(await valuesOf(db, 'things', 'size')).toEqual([null, 1]);
  });

  test.runIf(db.engine === 'sqlite')('knows every form of default', async () => {
    await db.run(
      'drop table if exists things',
      `create table things (id integer primary key, a default word, b default "it's", c default [x y], d default true, e default (-1 -- why\n))`,
    );
    const things = (await db.connect()).get('Things');
    await things.insertAll([{ a: 0, b: 0, c: 0, d: 0, e: 0 }, {}]);
    expect((await rowsOf(db, 'things', 'id, a, b, c, d, e'))[1]).toEqual([2, 'word', "it's", 'x y', 1, -1]);
  });
});

eachEngine('batches of rows that refer to each other', (db) => {
  let nodes;
  beforeEach(async () => {
    await db.create({
      nodes: {
        id: 'id',
        name: 'string',
        parent_id: 'integer',
        root_id: 'integer',
        $constraints: ['foreign key (parent_id) references nodes (id)'],
      },
    });
    const className = 'Nodes';
    const Nodes = (table) => {
      table.belongsTo('Parents', { className, foreignKey: 'parent_id' });
      table.hasMany('Members', { className, foreignKey: 'root_id', dependent: true });
      table.hasMany('Children', { className, foreignKey: 'parent_id', dependent: true });
    };
    nodes = (await db.connect({ Nodes })).get('Nodes');
  });
  const tree = () => {
    const list = nodes.newEntities(times(63, (i) => ({ name: `n${i}` })));
    list.forEach((node, i) => i > 0 && (node.parent = list[(i - 1) >> 1]));
    return list;
  };

  test('saves a tree in any order, with a statement for each level', async () => {
    const list = tree();
    await nodes.saveManyOrFail(list.toReversed());
    expect(writes(db)).toEqual(Array(6).fill('insert nodes'));
    expect(await rowsOf(db, 'nodes', 'id, parent_id')).toEqual(
      sorted(list.map(({ id, parent }) => [id, parent?.id ?? null])),
    );
  });

  test('deletes dependents that depend on each other, the lowest first', async () => {
    const [root] = await nodes.saveManyOrFail(tree());
    await nodes.updateAll({ root_id: root.id }, { 'id !=': root.id });
    db.statements = [];
    await nodes.deleteOrFail(root);
    expect([writes(db).length, await nodes.find().count()]).toEqual([6, 0]);
  });

  test('deletes a list that holds a row and its dependent, and ends a cycle', async () => {
    const list = await nodes.saveManyOrFail(tree());
    await nodes.updateAll({ root_id: list[2].id }, { id: list[1].id });
    await nodes.updateAll({ root_id: list[1].id }, { id: list[2].id });
    await nodes.deleteManyOrFail([list[1], list[3], list[2], list[1]]);
    expect(await valuesOf(db, 'nodes', 'name')).toEqual(['n0']);
  });
});

eachEngine('behaviors in batches', (db) => {
  test('Timestamp stamps every row of one insert', async () => {
    await db.create({ posts: { id: 'id', title: 'string', created: 'timestamp' } });
    const posts = (await db.connect()).get('Posts').addBehavior('Timestamp');
    await posts.saveManyOrFail(posts.newEntities(times(50, (i) => ({ title: `t${i}` }))));
    expect([writes(db), await posts.find().where({ 'created !=': null }).count()]).toEqual([['insert posts'], 50]);
    db.statements = [];
    await posts.saveOrFail(posts.newEntity({}));
    expect(db.statements).toHaveLength(1);
  });

  test.each(LAYOUTS)(
    'Translate inserts, changes and removes translations together, in the layout %s',
    async (layout) => {
      await createTranslatedBlog(db);
      const articles = (await db.connect(translatedTables(layout))).get('Articles');
      const input = (i) => ({
        title: `t${i}`,
        published: true,
        _translations: { de: { title: `de${i}` }, fr: { title: `fr${i}` } },
      });
      await articles.saveManyOrFail(articles.newEntities(times(40, input)));
      const read = (locale) => inLocale(locale, () => articles.find().where({ 'id >': 3 }).orderBy('id').toArray());
      const list = await read('de');
      list.forEach((article, i) => (article.title = i % 2 ? null : `${article.title}!`));
      await articles.saveManyOrFail(list);
      expect((await read('de')).map(({ title }) => title)).toEqual(times(40, (i) => (i % 2 ? `t${i}` : `de${i}!`)));
      expect((await read('fr')).map(({ title }) => title)).toEqual(times(40, (i) => `fr${i}`));
      await articles.deleteManyOrFail(list);
      expect(writes(db)).toHaveLength(7);
    },
  );

  test('Translate names the entity whose translation the database refuses', async () => {
    await createTranslatedBlog(db);
    await db.run('create unique index titles on articles_translations (title)');
    const articles = (await db.connect(translatedTables('shadowTable'))).get('Articles');
    const input = (i) => ({
      title: 't',
      published: true,
      _translations: { de: { title: `de${i}` }, fr: { title: i === 3 ? 'premier' : `fr${i}` } },
    });
    await expect(articles.saveMany(articles.newEntities(times(6, input)))).rejects.toThrow(/[^)] \(at index 3\)\n/);
    expect(await articles.find().count()).toBe(3);
  });
});
