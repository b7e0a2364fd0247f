import { CursorError } from 'partitionable';
import { beforeAll, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';

eachEngine(
  'types whose operators are off the search path',
  (db) => {
    beforeAll(() =>
      db.run(
        'create schema extensions',
        'create extension citext schema extensions',
        'create extension hstore schema extensions',
        'create table teams (code extensions.citext primary key)',
        'create table people (id integer primary key, team_code extensions.citext, name extensions.citext, tags extensions.hstore)',
        'create index on people (team_code, name, id)',
        "insert into teams values ('red'), ('Blue')",
        `insert into people values (1, 'RED', 'Cy', 'b=>1'), (2, 'red', 'Ada', 'a=>2'), (3, 'Red', 'bo', 'a=>1,c=>1'),
          (4, 'blue', 'di', null), (5, 'BLUE', 'Ed', 'a=>2')`,
      ),
    );
    const tables = {
      Teams: (table) =>
        table.partitionableHasMany('People', {
          foreignKey: 'team_code',
          limit: 2,
          sort: 'name',
          pageInfoProperty: 'page',
        }),
      People: (table) => table.belongsTo('Teams', { foreignKey: 'team_code' }),
    };
    const names = (rows) => rows.map(({ name }) => name);

    test.each(['name', 'name DESC', 'tags', 'tags DESC'])('a sort by %s is streamed and paged whole', async (sort) => {
      const find = (orm) => orm.get('People').find().orderBy([sort, 'id']);
      const orm = await db.connect(tables);
      const expected = names(await db.run(`select name::text from people order by people.${sort}, id`));
      const [streamed, paged] = [[], []];
      for await (const row of find(orm).stream({ batchSize: 1 })) streamed.push(row);
      for (let page; page?.hasMore !== false; paged.push(...page.items))
        page = await find(orm).limit(2).after(page?.endCursor).toPage();
      expect([names(streamed), names(paged)]).toEqual([expected, expected]);
      await expect(find(orm).after('1nonsense').toArray()).rejects.toThrow(CursorError);
    });

    test('keys that differ in case find their children under every strategy', async () => {
      for (const filterStrategy of db.strategies) {
        const teams = (await db.connect(tables, { filterStrategy })).get('Teams');
        const load = (change) => teams.find().orderBy('code').contain('People', change).toArray();
        const first = await load((query) => query);
        const cursors = first.map(({ page }) => page.endCursor);
        const pages = [
          first,
          await load((query) => query.after(cursors)),
          await load((query) => query.before(cursors)),
        ];
        expect(
          pages.map((rows) => rows.map(({ people }) => names(people).join())),
          filterStrategy,
        ).toEqual([
          ['di,Ed', 'Ada,bo'],
          ['', 'Cy'],
          ['di', 'Ada'],
        ]);
        expect(names((await teams.get('RED', { contain: 'People' })).people)).toEqual(['Ada', 'bo']);
      }
    });

    test('joins, aggregates and groups compare as the type does', async () => {
      const orm = await db.connect(tables);
      const people = () => orm.get('People').find();
      expect(await people().innerJoinWith('Teams').count()).toBe(5);
      const teams = await orm
        .get('Teams')
        .find()
        .selectAggregates('People', { last: { max: 'name' } })
        .orderBy('code')
        .toArray();
      expect(teams.map(({ last }) => last)).toEqual(['Ed', 'bo']);
      expect(names(await people().partitionBy('team_code').orderBy('name').limit(1).toArray())).toEqual(['Ada', 'di']);
    });
  },
  ['postgres'],
);
