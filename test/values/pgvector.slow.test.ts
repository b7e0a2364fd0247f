import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { connect } from 'partitionable';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { OwnPostgres } from '../production/own-server.js';
import { tableClasses } from '../support/database.js';
import { strategiesOf } from '../support/engines.js';

/** The bin folder of a PostgreSQL that has pgvector, as `micromamba create -p DIR -c conda-forge pgvector` makes it. */
const programs = process.env.TEST_PGVECTOR_BIN;
const isThere = Boolean(programs) && existsSync(join(programs, 'postgres'));

class WithVectors extends OwnPostgres {
  run(program, ...args) {
    return super.run(program === 'initdb' ? join(programs, program) : program, ...args);
  }

  command() {
    return [join(programs, 'postgres'), ...super.command().slice(1)];
  }
}

const vector = { base: 'string', decode: JSON.parse, encode: JSON.stringify };
const distance = (a, b) => Math.hypot(...a.map((part, i) => part - b[i]));

describe.skipIf(!isThere)(
  `pgvector${isThere ? '' : ' (skipped: TEST_PGVECTOR_BIN names no PostgreSQL with it)'}`,
  () => {
    const server = isThere && new WithVectors({ hasTls: false });
    const rows = Array.from({ length: 60 }, (_, i) => ({
      book_id: (i % 4) + 1,
      embedding: [i, (i * 7) % 23, (i * i) % 11],
    }));
    let orm;

    beforeAll(async () => {
      await server.create();
      orm = await connect(server.url, {
        tables: tableClasses({
          Books: (table) => table.partitionableHasMany('Nearest', { className: 'Passages', limit: 3 }),
          Passages: (table) => table.getSchema().setColumnType('embedding', vector),
        }),
      });
      await sql`create extension vector; create table books (id serial primary key); insert into books select generate_series(1, 4);
      create table passages (id serial primary key, book_id integer references books, embedding vector(3))`.execute(
        orm.db,
      );
      await orm.get('Passages').insertAll(rows);
    }, 120_000);
    afterAll(async () => {
      await orm?.close();
      await server.remove();
    });

    test.each(strategiesOf('postgres'))('gives the nearest 3 children of each parent under %s', async (strategy) => {
      const point = [20.3, 9.1, 4.7];
      orm.get('Books').Nearest.setFilterStrategy(strategy);
      const nearest = (query) => query.orderBy(sql`embedding <-> ${vector.encode(point)}`);
      const books = await orm.get('Books').find().contain('Nearest', nearest).orderBy('id').toArray();
      const expected = [1, 2, 3, 4].map((id) =>
        rows
          .flatMap((row) => (row.book_id === id ? [row.embedding] : []))
          .sort((a, b) => distance(a, point) - distance(b, point))
          .slice(0, 3),
      );
      expect(books.map((book) => book.nearest.map(({ embedding }) => embedding))).toEqual(expected);
    });

    test('is saved after an edit in place, and found by either form', async () => {
      const passages = orm.get('Passages');
      const passage = await passages.saveOrFail(passages.newEntity({ embedding: '[1,2,3]' }));
      passage.embedding[0] = 0.5;
      await passages.saveOrFail(passage);
      for (const conditions of [{ embedding: [0.5, 2, 3] }, { 'embedding IN': ['[0.5,2,3]', [9, 9, 9]] }])
        expect(await passages.find().where(conditions).toArray()).toMatchObject([
          { id: passage.id, embedding: [0.5, 2, 3] },
        ]);
    });
  },
);
