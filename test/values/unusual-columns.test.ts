import { randomBytes } from 'node:crypto';
import { sql } from 'kysely';
import { expect, onTestFinished, test } from 'vitest';
import { eachEngine, plain } from '../support/database.js';
import { ownKysely } from '../support/own-kysely.js';

const newName = () => `partitionable_${randomBytes(6).toString('hex')}`;
const urlFor = (db, username) => Object.assign(new URL(db.url), { username, password: 'secret' }).href;
const idsOf = async (query) => (await query.toArray()).map(({ id }) => id);

eachEngine(
  'unusual columns',
  (db) => {
    test('JSONB is JSON, in text or in binary, and POINT holds any value', async () => {
      await db.run(
        'create table places (id integer primary key, meta JSONB, spot POINT, size UNSIGNED BIG INT)',
        `insert into places values (1, '{"a":1}', '(1,2)', 1), (2, jsonb('{"a":2}'), 1.5, 2)`,
      );
      const places = (await db.connect()).get('Places');
      expect(plain(await places.find().toArray())).toEqual([
        { id: 1, meta: { a: 1 }, spot: '(1,2)', size: 1 },
        { id: 2, meta: { a: 2 }, spot: 1.5, size: 2 },
      ]);
      await places.saveOrFail(places.newEntity({ meta: { a: 2 }, spot: '(3,4)' }));
      expect(await idsOf(places.find().where({ meta: { a: 2 } }))).toEqual([2, 3]);
      expect(places.getSchema().getColumnType('size')).toBe('integer');
    });
  },
  ['sqlite'],
);

eachEngine(
  'unusual columns',
  (db) => {
    test('an ENUM or a SET in the binary character set is its label', async () => {
      await db.run(
        "create table media (id int auto_increment primary key, kind enum('BITMAP','AUDIO','Ü') default 'AUDIO', uses set('a','b')) charset = binary",
        "insert into media (kind, uses) values ('BITMAP', 'a,b'), ('AUDIO', null), ('Ü', 'b')",
      );
      const media = (await db.connect({ Media: (table) => table.setTable('media') })).get('Media');
      const { kind, uses } = await media.get(1);
      expect([kind, uses, (await media.get(3)).kind]).toEqual(['BITMAP', 'a,b', 'Ü']);
      await media.saveOrFail(media.newEntity({ kind, uses }));
      expect(
        await idsOf(
          media
            .find()
            .where({ 'kind IN': [kind, 'Ü'] })
            .orderBy('id'),
        ),
      ).toEqual([1, 3, 4]);
      const streamed = [];
      for await (const { id } of media.find().orderBy('kind').stream({ batchSize: 1 })) streamed.push(id);
      expect(streamed).toEqual([1, 4, 2, 3]);
      expect(media.getSchema().getColumn('kind')).toMatchObject({ default: 'AUDIO', labels: ['BITMAP', 'AUDIO', 'Ü'] });
    });

    test('JSON is JSON to a user whose grants are by table', async () => {
      const user = newName();
      await db.run(
        'create table docs (id int primary key, body json, `odd ``name` json not null, note longtext collate utf8mb4_bin)',
        `insert into docs values (1, '{"a":1}', '[]', '{}')`,
        `create user ${user} identified by 'secret'`,
        `grant select, insert, update on docs to ${user}`,
      );
      onTestFinished(() => db.run(`drop user ${user}`));
      const orm = await db.connect({}, {}, `${urlFor(db, user)}?allowPublicKeyRetrieval=true`);
      expect(plain(await orm.get('Docs').get(1))).toEqual({ id: 1, body: { a: 1 }, 'odd `name': [], note: '{}' });
    });
  },
  ['mysql'],
);

eachEngine(
  'unusual columns',
  (db) => {
    test("a domain's NOT NULL and default are the column's", async () => {
      await db.run(
        'create domain required as integer not null',
        'create domain rank as required default 7',
        'create table pins (id serial primary key, board_id required, place rank, other rank default 8)',
        'create view all_pins as select * from pins',
      );
      const orm = await db.connect();
      const described = (alias, name) => orm.get(alias).getSchema().getColumn(name);
      expect(described('Pins', 'board_id')).toMatchObject({ nullable: false, default: null });
      expect([described('Pins', 'place'), described('Pins', 'other')]).toMatchObject([
        { nullable: false, default: 7 },
        { default: 8 },
      ]);
      expect(described('AllPins', 'board_id').nullable).toBe(true);
    });

    test('an array of bytes is whole under bytea_output = escape', async () => {
      await db.run(
        'create table blobs (id serial primary key, parts bytea[])',
        "insert into blobs (parts) values (array['\\x005cff'::bytea, '\\x5c7841', ''])",
      );
      const orm = await db.connect();
      const parts = await orm.transactional(async () => {
        await sql`set local bytea_output = escape`.execute(orm.db);
        return (await orm.get('Blobs').get(1)).parts;
      });
      expect(parts.map((part) => Buffer.from(part).toString('hex'))).toEqual(['005cff', '5c7841', '']);
    });

    const TICKETS = (prefix) => [
      `create table ${prefix}states (name ${prefix || 'hidden.'}state primary key)`,
      `create table ${prefix}tickets (id serial primary key, state ${prefix || 'hidden.'}state, last ${prefix || 'hidden.'}final, past ${prefix || 'hidden.'}state[])`,
      `create index on ${prefix}tickets (state, id)`,
      `insert into ${prefix}states values ('open'), ('done')`,
    ];
    const TYPES = (schema) => [
      `create schema ${schema}`,
      `create type ${schema}.state as enum ('open', 'done')`,
      `create domain ${schema}.final as ${schema}.state`,
    ];
    const tables = {
      States: (table) => table.partitionableHasMany('Tickets', { foreignKey: 'state', limit: 2, sort: { id: 'DESC' } }),
    };

    /** Uses an enum in every place where a value is sent, and leaves no row. */
    async function useEnums(orm) {
      const tickets = orm.get('Tickets');
      const first = await tickets.saveOrFail(tickets.newEntity({ state: 'done', last: 'open', past: ['open'] }));
      await tickets.insertAll(Array.from({ length: 6 }, (_, i) => ({ state: i % 2 ? 'done' : 'open', last: 'done' })));
      const loaded = await tickets
        .find()
        .where({ 'state IN': ['open'], 'last >': 'open' })
        .toArray();
      loaded.forEach((ticket, i) => (ticket.last = i % 2 ? 'open' : null));
      await tickets.saveManyOrFail(loaded);
      expect(await idsOf(tickets.find().where({ past: ['open'], 'state >': 'open', 'last IN': ['open'] }))).toEqual([
        first.id,
      ]);
      const states = await orm.get('States').find().contain('Tickets').orderBy('name').toArray();
      expect(states.map((state) => state.tickets.map((ticket) => ticket.state))).toEqual([
        ['open', 'open'],
        ['done', 'done'],
      ]);
      const streamed = [];
      for await (const { state } of tickets.find().orderBy('state').stream({ batchSize: 2 })) streamed.push(state[0]);
      expect(streamed.join('')).toBe('ooodddd');
      expect(await tickets.deleteAll({ 'state IN': ['open', 'done'] })).toBe(7);
    }

    test('types in a schema that the role may not use are not named', async () => {
      const role = newName();
      await db.run(...TYPES('hidden'), ...TICKETS(''), 'create extension citext schema hidden');
      await db.run(
        'create table people (id serial primary key, name hidden.citext)',
        `create role ${role} login password 'secret'`,
      );
      onTestFinished(() => db.run(`drop owned by ${role}`, `drop role ${role}`));
      await db.run(
        `grant all on all tables in schema public to ${role}`,
        `grant all on all sequences in schema public to ${role}`,
      );
      for (const filterStrategy of ['inSubqueryTable', 'seek'])
        await useEnums(await db.connect(tables, { filterStrategy }, urlFor(db, role)));

      const people = (await db.connect({}, {}, urlFor(db, role))).get('People');
      await people.insertAll([{ name: 'Cy' }, { name: 'bo' }, { name: 'Ada' }]);
      expect(await idsOf(people.find().where({ 'name IN': ['ADA', 'Bo'], 'name LIKE': 'B%' }))).toEqual([2]);
      const names = [];
      for await (const { name } of people.find().orderBy('name').stream({ batchSize: 1 })) names.push(name);
      expect(names).toEqual(['Ada', 'bo', 'Cy']);
    });

    test('each tenant has a schema, with an enum of its own', async () => {
      for (const schema of ['north', 'south']) await db.run(...TYPES(schema), ...TICKETS(`${schema}.`));
      const orm = await db.connect(tables, { pool: { max: 1 }, filterStrategy: 'auto' }, `${db.url}?schema=north`);
      for (const tenant of ['north', 'north', 'north', 'south', 'south', 'north'])
        await orm.transactional(async () => {
          await sql`set local search_path = ${sql.id(tenant)}`.execute(orm.db);
          await useEnums(orm);
        });
    });

    test.each(['pg', 'postgres.js'])(
      "text for a computed field is bound on a user's Kysely over %s",
      async (driver) => {
        await db.create({ notes: { id: 'id', body: 'text', made: 'timestamp' } });
        await db.insert({ notes: [{ body: "It's Private", made: '2025-01-01 10:00:00.000001' }, { body: 'other' }] });
        const kysely = await ownKysely(db, [], { driver });
        onTestFinished(() => kysely.destroy());
        const notes = (await db.connect({}, {}, kysely)).get('Notes');
        const find = (conditions) =>
          idsOf(
            notes
              .find()
              .select(['id', { low: sql`lower(body)`, at: sql`coalesce(made)` }])
              .where(conditions),
          );
        expect(await find({ low: "it's private" })).toEqual([1]);
        expect(db.statements.join()).not.toContain('private');
        expect(await find({ at: '2025-01-01 10:00:00.000001' })).toEqual([1]);
        expect(db.statements.join().includes('2025')).toBe(driver === 'postgres.js');
      },
    );
  },
  ['postgres'],
);
