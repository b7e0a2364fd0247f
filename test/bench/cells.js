// A cell loads `parents` rows of `root` by id, after the first `skipped`, and under them each of `relations`, one inside the other.
// A relation keeps the `limit` rows of `table` with the highest `sort`, lowest id first among equals.

const topComments = {
  alias: 'TopComments',
  property: 'top_comments',
  table: 'comments',
  foreignKey: 'article_id',
  sort: 'votes',
  limit: 3,
};
const topComment = { ...topComments, alias: 'TopComment', property: 'top_comment', limit: 1, single: true };
const topArticles = {
  alias: 'TopArticles',
  property: 'top_articles',
  table: 'articles',
  foreignKey: 'author_id',
  sort: 'score',
  limit: 3,
};
const topTags = {
  alias: 'TopTags',
  property: 'top_tags',
  table: 'articles_tags',
  foreignKey: 'article_id',
  sort: 'weight',
  limit: 3,
  target: { table: 'tags', foreignKey: 'tag_id' },
};

const cell = (name, dataset, parents, relations = [topComments], root = 'articles') => ({
  name,
  dataset,
  parents,
  relations,
  root,
  skipped: 0,
});

const medium = cell('medium', 'medium', 100);

export const cells = [
  cell('page', 'medium', 20),
  cell('wide', 'wide', 1_000),
  medium,
  cell('deep', 'deep', 50),
  cell('unsorted', 'unsorted', 100),
  cell('junction', 'tagged', 100, [topTags]),
  cell('nested', 'medium', 50, [topArticles, topComments], 'authors'),
  cell('single', 'medium', 100, [topComment]),
  cell('unindexed', 'unindexed', 50),
];

export const scalingCells = {
  base: medium,
  children: cell('10x children', 'tenfold', 100),
  // The same 100 parents over and over stay in the processor's caches, which 1,000 do not. This takes the same 1,000.
  spread: {
    ...medium,
    name: 'medium, spread',
    turns: Array.from({ length: 10 }, (_, i) => ({ ...medium, skipped: i * 100 })),
  },
  parents: cell('10x parents', 'medium', 1_000),
};
