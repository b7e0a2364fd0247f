import { connect, Table } from '../../../dist/index.js';

class AuthorsTable extends Table {
  initialize() {
    this.partitionableHasMany('TopArticles')
      .setClassName('Articles')
      .setLimit(3)
      .setSort({ 'TopArticles.score': 'DESC', 'TopArticles.id': 'ASC' });
  }
}

class ArticlesTable extends Table {
  initialize() {
    this.partitionableHasMany('TopComments')
      .setClassName('Comments')
      .setForeignKey('article_id')
      .setLimit(3)
      .setSort({ 'TopComments.votes': 'DESC', 'TopComments.id': 'ASC' });

    this.partitionableHasMany('TopComment')
      .setClassName('Comments')
      .setForeignKey('article_id')
      .setProperty('top_comment')
      .setLimit(1)
      .enableSingleResult()
      .setSort({ 'TopComment.votes': 'DESC', 'TopComment.id': 'ASC' });

    this.partitionableBelongsToMany('TopTags')
      .setClassName('Tags')
      .setThrough('ArticlesTags')
      .setForeignKey('article_id')
      .setTargetForeignKey('tag_id')
      .setLimit(3)
      .setSort({ 'ArticlesTags.weight': 'DESC', 'ArticlesTags.id': 'ASC' });
  }
}

const ALIASES = { authors: 'Authors', articles: 'Articles' };

export async function open(engine, url, { varies, ...options } = {}) {
  const orm = await connect(url, { tables: { Authors: AuthorsTable, Articles: ArticlesTable }, ...options });
  return {
    waysToLoad({ root, skipped, parents, relations }) {
      const table = orm.get(ALIASES[root]);
      const sort = { [table.aliasField('id')]: 'ASC' };
      const path = relations.map((relation) => relation.alias).join('.');
      const query = () => table.find().contain(path).orderBy(sort).limit(parents);
      // A condition that every row meets, with a new value each time, keeps the parents' plan from being reused.
      let calls = 0;
      if (skipped) return { contain: () => query().where({ 'id >': skipped }).toArray() };
      return { contain: () => (varies ? query().where({ 'id >': -++calls }) : query()).toArray() };
    },
    allComments: () => orm.get('Comments').find().toArray(),
    close: () => orm.close(),
  };
}
