// The bare driver, with prepared statements and plain objects. A driver here gives `prepare(sql)`, and its `seeks` and
// `scans`: shapes of SQL that take a relation, and give a function from the parents' keys to their children.
import { topComments } from '../cells/relations.js';
import { datasets } from '../datasets.js';
import { attach, levelByLevel } from './assemble.js';
import * as mysql from './mysql.js';
import * as postgres from './postgres.js';
import { questions } from './questions.js';
import { readers, toText } from './rows.js';
import * as sql from './sql.js';
import * as sqlite from './sqlite.js';
import { mapValues } from './ways.js';
import { writes } from './writes.js';

const drivers = { sqlite, postgres, mariadb: mysql, mysql };
const ARTICLE = `SELECT ${sql.list('articles', 'p')} FROM articles p WHERE id = $1`;

// One statement for the parents, and one seek for the children.
const requests = ({ prepare, seeks }) => ({
  get() {
    const fetch = prepare(ARTICLE);
    return async ({ id }) => readers.articles((await fetch([id]))[0], 0);
  },
  detail() {
    const [fetch, fetchComments] = [ARTICLE, sql.topOfOne(topComments, '$1')].map(prepare);
    return async ({ id }) => {
      const article = readers.articles((await fetch([id]))[0], 0);
      article.top_comments = (await fetchComments([id])).map((row) => readers.comments(row, 0));
      return article;
    };
  },
  pages() {
    const fetch = prepare(`SELECT ${sql.list('articles', 'p')} FROM articles p ORDER BY p.id LIMIT 10 OFFSET $1`);
    const count = prepare('SELECT count(*) FROM articles');
    return mapValues(seeks, (seek) => {
      const fetchComments = seek(topComments);
      return async ({ page }) => {
        // MySQL takes no offset that is bound as a double.
        const items = (await fetch([String((page - 1) * 10)])).map((row) => readers.articles(row, 0));
        attach(items, topComments, await fetchComments(items.map(({ id }) => id)));
        return { items, totalCount: Number((await count())[0][0]) };
      };
    });
  },
  feed() {
    const fetch = prepare(`
      SELECT ${sql.list('articles', 'p')}, a.id, a.name FROM articles p LEFT JOIN authors a ON a.id = p.author_id
      WHERE p.created > $1 ORDER BY p.created LIMIT 20`);
    return mapValues(seeks, (seek) => {
      const fetchComments = seek({ ...topComments, floor: '$2' });
      return async ({ after, votes }) => {
        const articles = (await fetch([toText(after)])).map((row) => {
          const article = readers.articles(row, 0);
          article.author = readers.authors(row, 5);
          return article;
        });
        attach(
          articles,
          topComments,
          await fetchComments(
            articles.map(({ id }) => id),
            votes,
          ),
        );
        return articles;
      };
    });
  },
});

/** Every plausible shape. Those that are known to take a hundred times as long are left out, to save time. */
function load({ prepare, seeks, scans, inOneStatement }, cell) {
  const { comments = 0, indexes } = datasets[cell.dataset];
  const [canSeek, canScan] = [indexes.length > 0, comments <= 200];
  const shapes = { ...(canSeek && seeks), ...(canScan && scans) };
  return {
    ...mapValues(shapes, (shape) => levelByLevel(cell, prepare(sql.parents(cell)), shape)),
    ...(canSeek && inOneStatement(cell)),
  };
}

export async function open(engine, url, { max }) {
  const driver = await drivers[engine].open(url, max, engine);
  return {
    cells: {
      ...requests(driver),
      load: (cell) => load(driver, cell),
      ...questions(driver, engine),
      ...writes(driver, engine),
    },
    allComments: async () => (await driver.prepare(sql.allComments)()).map((row) => readers.comments(row, 0)),
    close: driver.close,
  };
}
