import { inspect } from 'node:util';
import { sql } from 'kysely';
import { PartitionableBelongsToMany, PartitionableHasMany } from 'partitionable';
import { beforeAll, describe, expect, test } from 'vitest';
import { blogTables, createBlog } from '../support/blog.js';
import { eachEngine, plain } from '../support/database.js';
import { RANKING_STRATEGIES } from '../support/engines.js';

const SHAPES = {
  inSubqueryTable: /^select .* in \(select _ranked\S+ from \(select .*row_number\(\)/,
  inSubqueryCTE: /^select .* in \(with _ranked as \(select .*row_number\(\)/,
  inSubqueryJoin: /^select .* in \(select \S+ as _r0 from .* inner join \(select .*row_number\(\)/,
  innerJoinCTE: /^with _ranked as \(select .*row_number\(\).* inner join _ranked on/,
  innerJoinSubquery: /^select (?!.* in \(select \S+ as _r0).* inner join \(select .*row_number\(\)/,
  seek: /^(?!.*row_number).*(limit 2|limit 1 offset 1|top \(2\))/,
};

test('both associations name the strategies', () => {
  for (const Class of [PartitionableHasMany, PartitionableBelongsToMany]) {
    const names = [
      'IN_SUBQUERY_TABLE',
      'IN_SUBQUERY_CTE',
      'IN_SUBQUERY_JOIN',
      'INNER_JOIN_CTE',
      'INNER_JOIN_SUBQUERY',
      'SEEK',
      'AUTO',
    ];
    expect(names.map((name) => Class[`FILTER_${name}`])).toEqual([...Object.keys(SHAPES), 'auto']);
  }
});

eachEngine('filter strategies', (db) => {
  beforeAll(() => createBlog(db));

  test.each(['TopComments', 'TopTags'])('each send a statement of their own shape for %s', async (name) => {
    const articles = (await db.connect(blogTables)).get('Articles');
    for (const strategy of db.strategies.filter((one) => one !== 'auto')) {
      articles[name].setFilterStrategy(strategy);
      await articles.find().contain(name).toArray();
      expect(Object.keys(SHAPES).filter((shape) => SHAPES[shape].test(db.statements.at(-1)))).toEqual([strategy]);
    }
  });

  test.each([
    ['integer', [0, -1, 2, 3]],
    ['bigint', [0n, 2n ** 63n - 1n, -(2n ** 63n), 2n ** 53n + 1n]],
    ['string', ['0', 'null', 'a,b', '']],
  ])('seek leaves places empty that a parent has no children for, with %s ids', async (type, ids) => {
    await db.create({
      notes: {
        id: `${type} not null primary key`,
        article_id: 'integer',
        votes: 'integer',
        $indexes: ['article_id, votes, id'],
      },
    });
    await db.insert({ notes: ids.map((id, votes) => ({ id, article_id: votes === 3 ? 2 : 1, votes })) });
    const tables = { Articles: (table) => table.partitionableHasMany('Notes', { limit: 4, sort: 'votes' }) };
    const articles = (await db.connect(tables, { filterStrategy: 'seek' })).get('Articles');
    const found = await articles.find().orderBy('id').contain('Notes').toArray();
    expect(found.map(({ notes }) => notes.map(({ votes }) => votes))).toEqual([[0, 1, 2], [3], []]);
  });

  test.each(['seek', 'auto'])('%s runs aggregates and windows for each parent alone', async (filterStrategy) => {
    const articles = (await db.connect(blogTables, { filterStrategy })).get('Articles');
    const lists = async (name, fields) =>
      plain(
        (await articles.find().orderBy('id').contain(name, { fields }).toArray()).map(
          (row) => row[articles[name].getProperty()],
        ),
      );
    expect(await lists('TopComments', { n: sql`count(*)` })).toEqual([[{ n: 5 }], [{ n: 1 }], [{ n: 0 }]]);
    expect(await lists('Comments', { n: sql`max(votes)` })).toEqual([[{ n: 10 }], [{ n: 4 }], [{ n: null }]]);
    expect(await lists('TopComments', { n: sql`sum(votes) over ()` })).toEqual([
      [{ n: 37 }, { n: 37 }],
      [{ n: 4 }],
      [],
    ]);
  });
});

eachEngine('auto and explain', (db) => {
  const range = (length, make) => Array.from({ length }, (_, i) => make(i));
  const sort = { votes: 'DESC', id: 'ASC' };
  const tables = {
    Posts: (table) =>
      ['Sorted', 'Keyed', 'Bare'].forEach((name) => table.partitionableHasMany(name, { limit: 3, sort })),
  };

  beforeAll(async () => {
    const child = { id: 'id', post_id: 'integer not null', votes: 'integer not null', body: 'string' };
    await db.create({
      posts: { id: 'id', title: 'string' },
      sorted: { ...child, $indexes: ['post_id, votes desc, id'] },
      keyed: { ...child, $indexes: ['post_id'] },
      bare: child,
    });
    const rows = range(4000, (i) => ({ post_id: (i % 20) + 1, votes: (i * 7) % 101, body: 'text' }));
    await db.insert({ posts: range(20, () => ({ title: 'post' })), sorted: rows, keyed: rows, bare: rows });
    await db.run({ mysql: 'analyze table sorted, keyed, bare', mssql: 'exec sp_updatestats' }[db.engine] ?? 'analyze');
  });

  const posts = async (options = { filterStrategy: 'auto' }) => (await db.connect(tables, options)).get('Posts');
  const child = async (query) => (await query.explain()).statements[1];

  describe('auto', () => {
    test('seeks through an index on the sort', async () => {
      expect(await child((await posts()).find().contain('Sorted'))).toMatchObject({
        strategy: 'seek',
        reason: expect.stringContaining('sorted_ix0'),
        missingIndex: undefined,
      });
    });

    test('ranks where a seek would scan the table for each parent', async () => {
      expect(await child((await posts()).find().contain('Bare'))).toMatchObject({
        strategy: 'innerJoinSubquery',
        reason: expect.stringContaining('no index'),
      });
    });

    test('uses a plain limit for one parent', async () => {
      const statement = await child((await posts()).find().where({ id: 3 }).contain('Bare'));
      expect(statement.sql.match(/select/g)).toHaveLength(1);
      expect(statement.sql).toMatch(/limit 3$|top \(3\)/);
    });
  });

  test.runIf(db.engine === 'postgres')(
    'the ranking strategies look their winners up, and scan no table for them',
    async () => {
      await db.run(
        'insert into sorted (post_id, votes) select 100 + i / 100, i from generate_series(1, 30000) as i',
        'analyze sorted',
      );
      for (const filterStrategy of RANKING_STRATEGIES) {
        const { plan } = await child((await posts({ filterStrategy })).find().contain('Sorted'));
        expect(plan.join('\n'), filterStrategy).not.toMatch(/Seq Scan/);
      }
    },
  );

  describe('explain', () => {
    test('tells each statement as it was sent, with its strategy and plan', async () => {
      const { statements } = await (await posts({})).find().contain(['Sorted', 'Keyed']).explain();
      expect(statements.map(({ path, strategy }) => [path, strategy])).toEqual([
        ['Posts', undefined],
        ['Posts.Sorted', 'inSubqueryTable'],
        ['Posts.Keyed', 'inSubqueryTable'],
      ]);
      expect(statements.map((statement) => statement.sql)).toEqual(db.statements.slice(0, 3));
      expect(statements[1].plan.join('\n')).toMatch(db.engine === 'mssql' ? /SHOWPLAN/ : /sorted/i);
    });

    test('shows the statement of an association that no parent needed', async () => {
      expect((await child((await posts()).find().where({ id: 0 }).contain('Sorted'))).path).toBe('Posts.Sorted');
    });

    test('reads well when logged', async () => {
      const explanation = await (await posts()).find().contain('Bare').explain();
      expect(inspect(explanation)).toBe(String(explanation));
      expect(String(explanation)).toMatch(
        /^1\. Posts\n {3}SQL: +select [^]*\n\n2\. Posts\.Bare\n {3}Strategy: +innerJoinSubquery, because [^]*Missing index: CREATE INDEX .*;$/,
      );
    });

    test('names the missing index, which is no longer missed once it is made', async () => {
      const orm = await db.connect(tables, { filterStrategy: 'auto' });
      const query = orm.get('Posts').find().contain('Keyed');
      const { missingIndex } = await child(query);
      expect(missingIndex.replace(/["`]/g, '')).toBe(
        'CREATE INDEX keyed_post_id_votes_id_idx ON keyed (post_id, votes DESC, id)',
      );
      await db.run(missingIndex);
      await orm.refreshSchema();
      expect(await child(query)).toMatchObject({ strategy: 'seek', missingIndex: undefined });
    });
  });
});
