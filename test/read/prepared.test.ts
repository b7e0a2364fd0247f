import { sql } from 'kysely';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { blogTables, createBlog, idsIn } from '../support/blog.js';
import { eachEngine } from '../support/database.js';

/** For each column: its type, and values as SQL. */
const COLUMNS = {
  tiny: ['tinyint', ['-128', '0', '127']],
  medium: ['mediumint unsigned', ['0', '1', '16777215']],
  padded: ['int(6) zerofill', ['0', '42', '4294967295']],
  large: ['bigint', ['-9223372036854775808', '9007199254740991', '9007199254740992']],
  larger: ['bigint unsigned', ['0', '9007199254740993', '18446744073709551615']],
  bits: ['bit(9)', ['0', '1', '511']],
  word: ['bit(64)', ['0', '1', '18446744073709551615']],
  flag: ['boolean', ['0', '1', '1']],
  years: ['year', ['1901', '2024', '2155']],
  price: ['decimal(30,10)', ['-0.0000000001', '0', '12345678901234567890.0123456789']],
  ratio: ['double', ['0.1', '-1e300', '5e-324']],
  rounded: ['double(8,2)', ['0.1', '1.005', '-123456.78']],
  single: ['float', ['0.1', '16777217', '-3.3']],
  moment: ['datetime(6)', ["'2024-03-10 00:00:00'", "'2024-03-10 02:30:00.000001'", "'0000-00-00 00:00:00'"]],
  brief: ['timestamp(3) null', ["'2024-11-03 01:30:00'", "'2024-11-03 01:30:00.05'", "'1970-01-01 00:00:01'"]],
  day: ['date', ["'0001-01-01'", "'2024-02-29'", "'0000-00-00'"]],
  opens: ['time(3)', ["'-838:59:59'", "'00:00:00'", "'09:05:00.5'"]],
  label: ['varchar(20) collate utf8mb4_bin', ["''", "'\u{1F600} '", "'A'"]],
  latin: ['char(5) character set latin1', ["''", "'\u00e9'", "'a'"]],
  mood: ["enum('sad','10','glad')", ["'glad'", "'10'", "'sad'"]],
  bytes: ['varbinary(5)', ["''", "x'00ff'", "x'90'"]],
  settings: ['json', ["'null'", '\'{"a": 1}\'', "'[]'"]],
};

// A statement goes as text the first time, and is prepared when it comes again. Both must give the same.
eachEngine(
  'a find that MariaDB prepares',
  (db) => {
    let isMaria;
    beforeAll(async () => {
      isMaria = await db.isMaria();
      await createBlog(db);
    });
    beforeEach((context) => context.skip(!isMaria, 'MySQL is sent text only.'));

    const open = (tables, options = {}) => db.connect(tables, { pool: { max: 1 }, filterStrategy: 'seek', ...options });
    const counter = async (orm, name) =>
      Number((await sql`show session status like ${name}`.execute(orm.db)).rows[0].Value);
    const executed = (orm) => counter(orm, 'Com_stmt_execute');
    const thrice = async (query) => [await query.toArray(), await query.toArray(), await query.toArray()];

    test.each(Object.keys(COLUMNS))('reads, finds and pages the column %s as text does', async (name) => {
      const [type, values] = COLUMNS[name];
      await db.create({ samples: { id: 'id', article_id: 'integer', value: 'integer' } });
      await db.run(
        `alter table samples modify value ${type}, add index (article_id)`,
        `insert into samples (article_id, value) values (1, null), ${values.map((value) => `(1, ${value})`)}`,
      );
      const options = { limit: 1, singleResult: false, sort: 'value', pageInfoProperty: 'page' };
      const tables = { Articles: (table) => table.partitionableHasMany('Samples', options) };
      async function read(orm) {
        const samples = orm.get('Samples');
        const lists = await thrice(samples.find().orderBy('id'));
        for (const { value } of lists[0].filter((row) => row.value !== null && !/^0000-/.test(row.value)))
          for (const operator of ['=', '>'])
            lists.push(
              await samples
                .find()
                .where({ [`value ${operator}`]: value })
                .orderBy('id')
                .toArray(),
            );
        lists.push(...(await thrice(samples.find().where({ 'value LIKE': '%1%' }).orderBy('id'))));
        let cursor = null;
        for (let page = 0; page < 5 && name !== 'settings'; page++) {
          const article = await orm.get('Articles').get(1, { contain: { Samples: (query) => query.after(cursor) } });
          lists.push(article.samples, [{ cursor: (cursor = article.page.endCursor) }]);
        }
        return lists.map((list) => list.map((row) => ({ ...row })));
      }
      const [text, prepared] = [await open(tables, { preparedStatements: false }), await open(tables)];
      expect(await read(prepared)).toStrictEqual(await read(text));
      expect(await executed(prepared)).toBeGreaterThan(0);
      expect(await executed(text)).toBe(0);
    });

    test('seeks the children of other parents each time', async () => {
      const orm = await open(blogTables);
      const right = { 1: [2, 4], 2: [6], 3: [] };
      for (const left of [1, 2, 3, 1, 2, 3]) {
        const found = await orm
          .get('Articles')
          .find()
          .where({ 'id !=': left })
          .contain('TopComments.Authors')
          .toArray();
        expect(idsIn(found, 'top_comments')).toEqual(found.map(({ id }) => right[id]));
      }
      expect(await executed(orm)).toBe(10);
    });

    test('follows a column that changes its type', async () => {
      const orm = await open(blogTables);
      const query = orm.get('Likes').find().where({ id: 1 });
      await thrice(query);
      await db.run('alter table likes modify points float', 'update likes set points = 0.1');
      expect((await thrice(query)).map(([like]) => like.points)).toEqual([0.1, 0.1, 0.1]);
    });

    test("is none that holds a view or SQL of the user's", async () => {
      await db.run('create or replace view titles as select id, title from articles');
      const orm = await open(blogTables);
      const find = () => orm.get('Articles').find();
      const queries = [
        find().where(sql`id > 1`),
        find().orderBy(sql`-id`),
        find().notMatching('Comments'),
        find().distinct(),
        orm.get('Titles').find(),
      ];
      for (const query of queries) await thrice(query);
      expect(await executed(orm)).toBe(0);
    });

    test('is one of 50 at most on a connection', async () => {
      const orm = await open(blogTables);
      for (let limit = 1; limit <= 70; limit++) await thrice(orm.get('Authors').find().limit(limit));
      expect(await counter(orm, 'Com_stmt_prepare')).toBe(50);
    });
  },
  ['mysql'],
);
