import { createBlog } from '../support/blog.js';

/** The database that the classes in fixtures/tables describe. */
export async function createSchema(db) {
  await createBlog(db);
  await db.create({
    projects: {
      id: 'id',
      tenant_id: 'integer not null',
      name: 'string not null',
      budget: 'decimal(8, 2)',
      place: 'string',
      legacy: 'string',
      deleted: 'timestamp',
    },
    payments: {
      id: 'id',
      author_id: 'integer not null',
      cents: 'bigint not null',
      price: 'decimal(8, 2)',
      rate: 'double',
      paid: 'timestamp',
      due: 'date',
      receipt: 'bytes',
      memo: 'text',
      $constraints: ['foreign key (author_id) references authors (id)'],
    },
  });
  const full = { price: '1.50', rate: 0.5, paid: '2024-01-02 03:04:05', due: '2024-02-01', memo: '{"a":1}' };
  await db.insert({
    payments: [
      { author_id: 1, cents: 9007199254740993n, receipt: Buffer.from([1, 2]), ...full },
      { author_id: 2, cents: 5 },
    ],
  });
}
