import Database from 'better-sqlite3';
import { Kysely, sql, SqliteDialect } from 'kysely';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { blogTables, createBlog } from '../support/blog.js';
import { eachEngine } from '../support/database.js';

const DEFINITIONS = {
  postgres: (name) => `create aggregate ${name}(integer) (sfunc = int4pl, stype = integer, initcond = '0')`,
  mysql: (name) => `create aggregate function ${name}(n integer) returns integer deterministic begin
    declare total integer default 0;
    declare continue handler for not found return total;
    loop fetch group next row; set total = total + n; end loop;
  end`,
};

eachEngine(
  "an aggregate of the user's own in a contained query",
  (db) => {
    beforeAll(() => createBlog(db));

    /** An ORM, and the call that defines an aggregate in its database. */
    async function prepare(skip) {
      if (db.engine === 'mysql' && !(await db.isMaria())) skip('MySQL has no aggregates that are written in SQL');
      if (db.engine !== 'sqlite') return [() => db.connect(blogTables), (name) => db.run(DEFINITIONS[db.engine](name))];
      const database = new Database(db.url.slice('sqlite:'.length));
      onTestFinished(() => database.close());
      return [
        () => db.connect(blogTables, {}, new Kysely({ dialect: new SqliteDialect({ database }) })),
        (name) => database.aggregate(name, { start: 0, step: (total, n) => total + n }),
      ];
    }

    async function totals(orm, total) {
      const summed = (query) => query.select({ total }).orderBy([], true);
      const found = await orm.get('Articles').find().contain('Comments', summed).orderBy('id').toArray();
      return found.map(({ comments }) => comments.map((row) => Number(row.total)));
    }

    test('is for each parent, if the catalog has it', async ({ skip }) => {
      const [open, define] = await prepare(skip);
      await define('tally');
      const orm = await open();
      for (const total of [sql`tally(votes)`, sql`0 + TALLY(votes)`, (eb) => eb.fn('tally', ['votes'])])
        expect(await totals(orm, total)).toEqual([[37], [4], [0]]);
      expect(await totals(orm, sql`abs(votes)`).then((lists) => lists.map(({ length }) => length))).toEqual([5, 1, 0]);
    });

    test("is for each parent, if Kysely's node says that it is one", async ({ skip }) => {
      const [open, define] = await prepare(skip);
      const orm = await open();
      await define('late');
      expect(await totals(orm, (eb) => eb.fn.agg('late', ['votes']))).toEqual([[37], [4], [0]]);
    });
  },
  ['sqlite', 'postgres', 'mysql'],
);
