// A program written against 78a27c7, with the calls that it added. It must compile under each generated file, or none.
import { sql } from 'kysely';
import {
  type BelongsToMany,
  connect,
  ConstraintError,
  DatabaseError,
  forMany,
  type Page,
  type Paginated,
  type Row,
  type TransactionOptions,
  type UpsertOptions,
} from 'partitionable';
import { BooksTable, ReviewsTable, WritersTable } from './tables.js';

const tables = { Books: BooksTable, Reviews: ReviewsTable, Writers: WritersTable };

export const open = (url: string) => connect(url, { tables, filterStrategy: 'auto', failover: [] });

export const starsOf = (page: Page<Row> | Paginated<Row[]>) => page.items.map(({ stars }) => stars);

export async function main(url: string) {
  const orm = await open(url);
  const [books, reviews, genres] = [orm.get('Books'), orm.get('Reviews'), orm.get('Genres')];
  let heard = 0;
  genres.getEventManager().on(
    'Model.afterSave',
    forMany((_event, entities) => void (heard += entities.length)),
  );
  const rules = genres.rulesChecker();
  rules.add(rules.isUnique(['name']));

  const options: TransactionOptions = { isolationLevel: 'serializable', retries: 1 };
  const [tides, salt] = await orm.transactional(
    () => books.saveManyOrFail(books.newEntities([{ title: 'Tides' }, { title: 'Salt' }])),
    options,
  );
  const kinds = await genres.saveManyOrFail(
    genres.newEntities([{ name: 'sea' }, { name: 'poetry' }, { name: 'maps' }]),
  );
  const twin = genres.newEntity({ name: 'sea' });
  const inserted = await reviews.insertAll([2, 5, 3, 4, 4].map((stars, i) => ({ book_id: i < 3 ? 1 : 2, stars })));
  const upsert = { uniqueBy: ['id'], update: ['stars'] } as const satisfies UpsertOptions;
  await reviews.upsertAll([{ id: 1, book_id: 1, stars: 4 }], upsert);
  const links = books.getAssociation('Genres') as BelongsToMany;
  await links.link(tides, kinds);
  await links.unlink(tides, [kinds[1]]);
  const refused = await reviews.insertAll([{ id: 1, book_id: 1, stars: 1 }]).catch((error: unknown) => error);

  const ranked = () => reviews.find().orderByDesc('stars').limit(2);
  const first = await ranked().toPage();
  const second = await ranked().after(first.endCursor).toPage();
  const back = await ranked().before(second.cursorOf(second.items[0])).toPage();
  const numbered = await reviews
    .find()
    .paginate({ page: '2', limit: '2', sort: 'stars' }, { sortableFields: ['stars'] });
  const means = await books
    .find()
    .selectAggregates('BestReviews', { mean: { avg: 'stars' } })
    .orderByAsc('id')
    .toArray();
  const best = await reviews.find().partitionBy('book_id').orderBy({ stars: 'DESC' }).limit(1).toArray();
  const loaded = await books.loadInto(await books.get(tides.id), ['Genres']);

  const results = {
    written: [inserted, heard, await genres.save(twin), Object.keys(twin.getErrors())],
    refused: refused instanceof ConstraintError && [refused.kind, refused.constructor === DatabaseError],
    pages: [first, second, back, numbered].map(starsOf),
    place: [first.hasMore, numbered.currentPage, numbered.pageCount, numbered.totalCount],
    means: means.map(({ mean }) => mean),
    best: best.map(({ id }) => id),
    last: (await ranked().fromEnd().toArray()).map(({ stars }) => stars),
    linked: loaded.genres.map((genre: { name: string }) => genre.name).sort(),
    found: (await genres.findOrCreate({ name: 'sea' })).id,
    twice: (
      await reviews
        .find()
        .selectAlso({ twice: sql<number>`stars * 2` })
        .whereInList('id', [2])
        .firstOrFail()
    ).twice,
    locked: await orm.transactional(async () => (await books.find().forUpdate().toArray()).length),
    deleted: [(await books.deleteManyOrFail([salt])).length, await reviews.find().count()],
  };
  await orm.close();
  return results;
}
