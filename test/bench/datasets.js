// Each dataset gets a scratch database of its own, so that every contender needs only one set of models.

const BY_VOTES = 'comments (article_id, votes DESC, id)';

const blog = { articles: 4_000, comments: 20, indexes: [BY_VOTES, 'articles (created)'] };

/** A table with a foreign key, an index and a row, as a large application has hundreds of. */
const otherTable = (n, { keyType, timestampType }) => [
  `CREATE TABLE other_${n} (id ${keyType}, author_id integer, name varchar(100), price decimal(10, 2), notes text,
    created ${timestampType}, FOREIGN KEY (author_id) REFERENCES authors (id))`,
  `CREATE INDEX other_${n}_index ON other_${n} (author_id, created)`,
  `INSERT INTO other_${n} (author_id, name, created) VALUES (1, 'name', '2024-01-01 00:00:00')`,
];

/** `comments` and `links` count per article. `more(engine)` gives statements that are run once the rows are in. */
export const datasets = {
  blog,
  medium: { articles: 2_000, comments: 100, indexes: [BY_VOTES, 'articles (author_id, score DESC, id)'] },
  wide: { articles: 20_000, comments: 5, indexes: [BY_VOTES] },
  deep: { articles: 200, comments: 2_500, indexes: [BY_VOTES] },
  unsorted: { articles: 2_000, comments: 100, indexes: ['comments (article_id)'] },
  unindexed: { articles: 500, comments: 100, indexes: [] },
  tagged: { articles: 1_000, links: 100, indexes: ['articles_tags (article_id, weight DESC, id)'] },
  threads: { articles: 1_000, comments: 200, indexes: ['comments (article_id, created, id)', 'articles (author_id)'] },
  groups: { articles: 50, comments: 10_000, indexes: [BY_VOTES] },
  written: {
    articles: 20_000,
    comments: 4,
    indexes: [BY_VOTES, 'articles (created)', 'articles_tags (article_id, tag_id)'],
    isWritten: true,
  },
  unique: { ...blog, isWritten: true, more: () => ['CREATE UNIQUE INDEX unique_body ON comments (body)'] },
  tenants: {
    ...blog,
    isWritten: true,
    more: () =>
      ['authors', 'articles', 'comments'].map(
        (table) => `ALTER TABLE ${table} ADD tenant_id integer NOT NULL DEFAULT 1`,
      ),
  },
  many: {
    articles: 100,
    indexes: [],
    more: (engine) => Array.from({ length: 395 }, (_, n) => otherTable(n, engine)).flat(),
  },
};

/** Every table also has a generated primary key, `id`. No column takes NULL. */
export const schema = {
  authors: { name: 'varchar(100)' },
  articles: { author_id: 'integer', title: 'varchar(200)', score: 'integer', created: 'timestamp' },
  comments: { article_id: 'integer', votes: 'integer', body: 'varchar(255)', created: 'timestamp' },
  tags: { name: 'varchar(100)' },
  articles_tags: { article_id: 'integer', tag_id: 'integer', weight: 'integer DEFAULT 0' },
};

export const columnsOf = (table) => ['id', ...Object.keys(schema[table])];

export const AUTHORS = 100;
export const TAGS = 1_000;
const WORDS = 'the quick index reads three rows of every parent and then moves on to the next one in line '.repeat(3);

export function hash(id, salt) {
  let bits = Math.imul(id ^ Math.imul(salt, 0x9e3779b9), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 15), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/** A prime stride gives all parents the same number of children and scatters those over the table, as time would. */
export const scatter = (id, parents) => ((id * 7919) % parents) + 1;
const text = (id, length) => `${id} ${WORDS.slice(id % 50, (id % 50) + length)}.`;

/** The values of each table's row number `id`, without its key. */
export const values = {
  authors: (id) => ({ name: `Author ${id}` }),
  articles: (id) => ({
    author_id: scatter(id, AUTHORS),
    title: text(id, 40),
    score: hash(id, 1) % 100,
    created: new Date(Date.UTC(2000, 0, id, 12)),
  }),
  comments: (id, articles) => ({
    article_id: scatter(id, articles),
    votes: hash(id, 2) % 1000,
    body: text(id, 40 + (hash(id, 3) % 60)),
    created: new Date(Date.UTC(2024, 0, 1) + id * 61_000),
  }),
  tags: (id) => ({ name: `Tag ${id}` }),
  articles_tags: (id, articles) => ({
    article_id: scatter(id, articles),
    tag_id: ((hash(scatter(id, articles), 4) + Math.floor((id - 1) / articles) * 3) % TAGS) + 1,
    weight: hash(id, 5) % 1000,
  }),
};

export function rowCount(dataset, table) {
  const { articles, comments = 0, links = 0 } = datasets[dataset];
  return { authors: AUTHORS, articles, comments: articles * comments, tags: TAGS, articles_tags: articles * links }[
    table
  ];
}

export const rowOf = (dataset, table, id) => ({ id, ...values[table](id, datasets[dataset].articles) });

/** The rows of `table` that belong to these parents. */
export function childrenOf(dataset, table, parentIds) {
  const parents = rowCount(dataset, table === 'articles' ? 'authors' : 'articles');
  const wanted = new Set(parentIds);
  const rows = [];
  for (let id = 1, count = rowCount(dataset, table); id <= count; id++)
    if (wanted.has(scatter(id, parents))) rows.push(rowOf(dataset, table, id));
  return rows;
}
