// Holds the SQL in docs/strategies.md to what the code sends. Each ```sql block there follows a comment such as
// `<!-- sql: TopComments seek postgres -->`, and is checked if that engine is at hand. To rewrite the blocks:
//
//   UPDATE_DOCS=1 npx vitest run test/docs/strategies.test.ts

import { readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { RANKING_STRATEGIES } from '../support/engines.js';

const PAGE = new URL('../../docs/strategies.md', import.meta.url);
const BLOCK = /(<!-- sql: (\w+ \w+ \w+) -->\n+```sql\n)([^]*?)^```$/gm;
const CLAUSE = /^ (?=(?:select|from|where|order by|limit|union all|(?:inner|left|cross) join|straight_join)\b)/;

const read = () => readFileSync(PAGE, 'utf8');
const blocks = () => new Map([...read().matchAll(BLOCK)].map(([, , name, sql]) => [name, sql]));

/** Puts each clause on a line and indents subqueries. It changes white space only. */
function layOut(sql) {
  const isSubquery = [];
  const newLine = () => `\n${'  '.repeat(isSubquery.filter(Boolean).length)}`;
  const lines = sql.replace(/[() ]/g, (character, at) => {
    const rest = sql.slice(at);
    if (character === ')') return isSubquery.pop() ? `${newLine()})` : ')';
    if (character === '(') {
      isSubquery.push(/^\((select|with)\b/.test(rest));
      return isSubquery.at(-1) ? `(${newLine()}` : '(';
    }
    if (isSubquery.at(-1) === false) return ' ';
    if (/^ _level\d \(/.test(rest) && at > 'with'.length) return newLine();
    if (rest.startsWith(' row_number(')) return `${newLine()}  `;
    return CLAUSE.test(rest) || sql.slice(0, at).endsWith('union all') ? newLine() : ' ';
  });
  return `${lines}\n`;
}

const tables = {
  Articles(table) {
    const options = { className: 'Comments', sort: { votes: 'DESC', id: 'ASC' } };
    table.partitionableHasMany('TopComments', { ...options, limit: 3 });
  },
};
const FINDS = { TopComments: ['Articles', 'body'] };

test('docs/strategies.md shows every strategy, and no SQL that goes unchecked', () => {
  const wanted = [...RANKING_STRATEGIES, 'seek'].map((strategy) => `TopComments ${strategy} sqlite`);
  expect([...blocks().keys()]).toEqual(expect.arrayContaining(wanted));
  expect(blocks().size).toBe(read().match(/^```sql$/gm).length);
});

eachEngine(
  'docs/strategies.md',
  (db) => {
    const integer = 'integer not null';
    beforeAll(async () => {
      await db.create({
        articles: { id: 'id', title: 'string' },
        comments: {
          id: 'id',
          article_id: integer,
          body: 'string',
          votes: integer,
          $indexes: ['article_id, votes desc, id'],
        },
      });
      await db.insert({ articles: [{ title: 'a' }, { title: 'b' }] });
    });

    test('shows the SQL that is sent', async (context) => {
      const engine = (await db.isMaria()) ? 'mariadb' : db.engine;
      context.skip(engine === 'mysql', 'The page shows what MariaDB is sent.');
      const names = [...blocks().keys()].filter((name) => name.endsWith(` ${engine}`));
      expect(names).not.toEqual([]);

      for (const name of names) {
        const [association, filterStrategy] = name.split(' ');
        const [alias, field] = FINDS[association];
        const orm = await db.connect(tables, { filterStrategy });
        await orm
          .get(alias)
          .find()
          .orderBy('id')
          .contain(association, (query) => query.select(field))
          .toArray();
        const sent = layOut(db.statements.at(-1));
        if (process.env.UPDATE_DOCS)
          writeFileSync(
            PAGE,
            read().replace(BLOCK, (all, head, own) => (own === name ? `${head}${sent}\`\`\`` : all)),
          );
        expect.soft(blocks().get(name), `${name} (UPDATE_DOCS=1 rewrites it)`).toBe(sent);
      }
    });
  },
  ['sqlite', 'postgres', 'mysql'],
);
