// Times the first page of each parent against a late one, under `seek`.
import { isDeepStrictEqual } from 'node:util';
import { connect } from '../../dist/index.js';
import { race, warmUp } from './race.js';

const SIZE = 2;
const LATE_PAGE = 1000;

export async function measurePaging({ scratch, seconds }) {
  const orm = await connect(await scratch.urlOf('deep'), { filterStrategy: 'seek' });
  try {
    const articles = orm.get('Articles');
    const sort = { votes: 'DESC', id: 'ASC' };
    articles.partitionableHasMany('Comments', { limit: SIZE, sort, pageInfoProperty: 'page' });
    const results = [];
    for (const parents of [1, 20, 200]) {
      const load = (change) => articles.find().orderBy('id').limit(parents).contain('Comments', change).toArray();
      const cursors = (await load((query) => query.page(LATE_PAGE - 1))).map((article) => article.page.endCursor);
      const first = () => load((query) => query.after(null));
      const late = () => load((query) => query.after(cursors));
      if (!isDeepStrictEqual(await late(), await load((query) => query.page(LATE_PAGE))))
        throw new Error(`Page ${LATE_PAGE} by cursor differs from the one by offset.`);

      if (results.length === 0) for (const run of [first, late]) await warmUp(run);
      const [firstMs, lateMs] = await race([first, late], seconds);
      results.push({ parents, firstMs, lateMs });
    }
    return results;
  } finally {
    await orm.close();
  }
}
