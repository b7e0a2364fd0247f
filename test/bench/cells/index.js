// A cell is one call. `input(n)` gives the values of its nth call, and `answer(input)` what a read must give for them.
// A write has `written(input)` instead: the new rows of each table. `kind` names a contender's code for the cell.
import { AUTHORS, childrenOf, datasets, hash, rowCount, rowOf, scatter, TAGS, values } from '../datasets.js';
import * as related from './relations.js';

const { best, rowsAfter, topComments, withChildren } = related;
const BLOG = datasets.blog.articles;
const WRITTEN = datasets.written.articles;
const HOUR = 3_600_000;

const cell = (name, dataset, text, rest) => ({ name, kind: name, dataset, text, ...rest });

const requests = [
  cell('get', 'blog', '`get(id)`', {
    input: (n) => ({ id: scatter(n, BLOG) }),
    answer: ({ id }) => rowOf('blog', 'articles', id),
  }),
  cell('detail', 'blog', 'One article by id, with its top 3 comments', {
    input: (n) => ({ id: scatter(n, BLOG) }),
    answer: ({ id }) => withChildren('blog', [rowOf('blog', 'articles', id)], [topComments])[0],
  }),
  cell('feed', 'blog', '20 articles after a date, with the author and the top 3 comments that have so many votes', {
    input(n) {
      const skipped = scatter(n, BLOG - 20);
      const after = new Date(values.articles(skipped).created.getTime() + HOUR + (n % 3600) * 1000);
      return { skipped, after, votes: hash(n, 6) % 900 };
    },
    answer: ({ skipped, votes }) =>
      withChildren('blog', rowsAfter('blog', 'articles', skipped, 20), [topComments], (row) => row.votes >= votes).map(
        (article) => ({ ...article, author: rowOf('blog', 'authors', article.author_id) }),
      ),
  }),
  cell('pages', 'blog', '`paginate()` over 300 pages in turn: 10 articles with the top 3 comments, and the total', {
    // The 20 pages of `ofFew` are spread over the same range, so the offsets cost the engine the same. The first agree.
    input: (n) => ({ page: ((n + 14) % 300) + 1, ofFew: (n % 20) * 15 + 1 }),
    answer: ({ page }) => ({
      items: withChildren('blog', rowsAfter('blog', 'articles', (page - 1) * 10, 10), [topComments]),
      totalCount: BLOG,
    }),
  }),
];

const skipping = (dataset, root, parents) => (n) => ({ skipped: hash(n, 7) % (rowCount(dataset, root) - parents + 1) });

/** Loads `parents` rows of `root` by id, after the first `skipped`, and under them each of `relations`. */
const load = (name, dataset, parents, text, relations = [topComments], root = 'articles') =>
  cell(name, dataset, `${parents.toLocaleString('en-US')} ${root}, ${text}`, {
    kind: 'load',
    root,
    parents,
    relations,
    input: skipping(dataset, root, parents),
    answer: ({ skipped }) => withChildren(dataset, rowsAfter(dataset, root, skipped, parents), relations),
  });

const TOP = 'with the top 3 comments';

const grid = [
  load('page', 'medium', 20, TOP),
  load('wide', 'wide', 1_000, TOP),
  load('medium', 'medium', 100, TOP),
  load('deep', 'deep', 50, TOP),
  load('unsorted', 'unsorted', 100, TOP),
  load('junction', 'tagged', 100, "with the top 3 tags by the junction's weight", [related.topTags]),
  load('nested', 'medium', 50, `with the top 3 of 20 articles, ${TOP}`, [related.topArticles, topComments], 'authors'),
  load('single', 'medium', 100, 'with the top comment', [related.topComment]),
  load('unindexed', 'unindexed', 50, TOP),
];

const questions = [
  cell('latest', 'threads', 'Of 200 articles, the first 20 when filtered and sorted by their latest comment', {
    input: (n) => ({ ...skipping('threads', 'articles', 200)(n), votes: hash(n, 6) % 800 }),
    answer: ({ skipped, votes }) =>
      withChildren('threads', rowsAfter('threads', 'articles', skipped, 200), [related.latestComment])
        .filter((article) => article.latest_comment.votes >= votes)
        .sort((a, b) => b.latest_comment.created - a.latest_comment.created)
        .slice(0, 20),
  }),
  cell('mean', 'medium', '100 articles, with the mean votes of the top 3 comments', {
    input: skipping('medium', 'articles', 100),
    answer: ({ skipped }) =>
      withChildren('medium', rowsAfter('medium', 'articles', skipped, 100), [topComments]).map(
        ({ top_comments, ...article }) => ({ ...article, mean: top_comments.reduce((sum, c) => sum + c.votes, 0) / 3 }),
      ),
  }),
  cell('groups', 'groups', 'The top 3 comments of each of 50 groups, by `partitionBy()`. It takes no values', {
    input: () => ({}),
    answer() {
      const groups = withChildren('groups', rowsAfter('groups', 'articles', 0, 50), [topComments]);
      return best(
        groups.flatMap((group) => group.top_comments),
        { sort: 'votes', limit: Infinity },
      );
    },
  }),
  { ...load('last', 'threads', 50, 'with the last 20 comments, by `fromEnd`', [related.lastComments]), oursOnly: true },
  cell('via', 'threads', '20 authors, with the 5 newest comments on their 10 articles, by `via`', {
    input: (n) => ({ skipped: hash(n, 7) % (AUTHORS - 19) }),
    answer: ({ skipped }) =>
      rowsAfter('threads', 'authors', skipped, 20).map((author) => {
        const ids = childrenOf('threads', 'articles', [author.id]).map(({ id }) => id);
        return { ...author, news: best(childrenOf('threads', 'comments', ids), related.news) };
      }),
  }),
];

const comments = (n, count) => Array.from({ length: count }, (_, i) => values.comments(n * count + i, WRITTEN));
const TAG_IDS = Array.from({ length: TAGS }, (_, i) => i + 1);

const writes = [
  cell('one', 'written', '`newEntity()` and `save()` of one comment', {
    input: (n) => values.comments(n, WRITTEN),
    written: (comment) => ({ comments: [comment] }),
  }),
  cell('graph', 'written', 'An article with 10 new comments', {
    input: (n) => ({
      ...values.articles(n % WRITTEN),
      comments: comments(n, 10).map(({ article_id, ...comment }) => comment),
    }),
    written: ({ comments, ...article }, { id }) => ({
      articles: [article],
      comments: comments.map((comment) => ({ ...comment, article_id: id })),
    }),
  }),
  cell('thousand', 'written', '`newEntities()` and `saveMany()` of 1,000 comments', {
    input: (n) => comments(n, 1_000),
    written: (rows) => ({ comments: rows }),
  }),
  cell('links', 'written', '`link()` of an article with 1,000 tags', {
    input: (n) => ({ id: (n % WRITTEN) + 1, tagIds: TAG_IDS }),
    written: ({ id, tagIds }) => ({ articles_tags: tagIds.map((tag_id) => ({ article_id: id, tag_id })) }),
  }),
];

const like = (other, name, dataset, rest) => ({ ...other, name, kind: name, dataset, oursOnly: true, ...rest });
const NEW_IDS = 1_000_000;

// Each is run with a feature and without. The rows are those of the blog, and the read comes before any is added.
const features = [
  like(requests[2], 'tenant-feed', 'tenants'),
  like(writes[0], 'tenant-save', 'tenants'),
  like(writes[2], 'checked', 'unique', {
    input: (n) => Array.from({ length: 1_000 }, (_, i) => values.comments(NEW_IDS + n * 1_000 + i, BLOG)),
  }),
];

export const groups = { requests, grid, questions, writes, features };
export const cells = Object.entries(groups).flatMap(([group, list]) =>
  list.map((one) => Object.assign(one, { group })),
);
