// What the recorder saves with the release, and what the tests must then find.
import { sql } from 'kysely';

const TEXT = `it's "q" \\ ? $1 %_ \n\t é 😀`;
const at = (text) => new Date(text);

/** For each column its type (see ../support/ddl.ts), and its values. */
const COMMON = {
  small_int: ['smallint', -32768, 0, 7],
  big_int: ['bigint', 2n ** 63n - 1n, -(2n ** 53n) - 1n, 2 ** 53 - 1, 1735689600000],
  a_float: ['double', 0.1 + 0.2, -1e300, 5],
  a_decimal: ['decimal(14,4)', '1234567890.1234', '-0.5000', '0.0000'],
  a_flag: ['boolean', true, false, true],
  a_string: ['string', TEXT, '', '007', 'abc'],
  a_text: ['text', TEXT.repeat(3), 'null'],
  a_uuid: ['uuid', '0b9c1c52-7f0e-4d58-9a55-3c1d2e4f5a6b', 'fb9c1c52-7f0e-4d58-9a55-3c1d2e4f5a6b'],
  some_json: ['json', { key: [1, null, { q: TEXT }] }, [1, 2], 'text', 5.5, false, '5'],
  some_bytes: ['bytes', new Uint8Array([0, 39, 92, 255]), new Uint8Array(), new Uint8Array([1])],
  a_timestamp: ['timestamp', at('2024-03-10T02:30:00.123Z'), at('1901-01-01T00:00Z'), at('2024-03-10T02:30Z')],
  an_instant: ['timestamptz', at('2024-11-03T05:30:00.001Z'), at('2024-11-03T06:30Z')],
  a_date: ['date', '2024-02-29', '1000-01-01'],
  a_time: ['time', '23:59:59', '00:00:00'],
};

const OWN = {
  sqlite: {
    declared_uuid: ['UUID', '0b9c1c52-7f0e-4d58-9a55-3c1d2e4f5a6b'],
    no_scale: ['numeric', '1.5', '20'],
  },
  postgres: {
    plain_json: ['JSON', { b: 1, a: [true] }, 'text'],
    no_scale: ['numeric', '12345678901234567890.12', '20'],
    single: ['real', 1.5, -0.25],
    padded: ['char(3)', 'abc', 'xyz'],
    a_mood: ['mood', 'sad', 'glad'],
    integers: ['integer[]', [1, null, 3], []],
    words: ['varchar[]', ['a,b', '"', 'NULL']],
    an_address: ['inet', '192.0.2.1'],
  },
  mysql: {
    unsigned_int: ['bigint unsigned', 2n ** 64n - 1n, 1],
    single: ['float', 1.5, -0.25],
    a_mood: ["enum('sad', 'glad')", 'sad', 'glad'],
    a_set: ["set('a', 'b')", 'a,b', ''],
    a_year: ['year', 2024, 1999],
    whole_seconds: ['datetime', at('2024-03-10T02:30:01Z')],
  },
};

export const columnsOf = (engine) => ({ ...COMMON, ...OWN[engine] });
export const UNSORTABLE = ['some_json', 'plain_json', 'integers', 'words'];

export function samplesOf(engine) {
  const columns = Object.entries(columnsOf(engine));
  const row = (i) => Object.fromEntries(columns.map(([name, list]) => [name, list[i] ?? null]));
  return [1, 2, 3, 4, 5, 6, 7].map((i) => ({ box_id: 1, ...row(i) }));
}

const KEY = 'integer not null';
const LOCALE = 'varchar(10) not null';

export const schemaOf = (engine) => ({
  boxes: { id: 'id', name: 'string' },
  samples: {
    id: 'id',
    box_id: KEY,
    ...Object.fromEntries(Object.entries(columnsOf(engine)).map(([name, [type]]) => [name, type])),
  },
  boxes_samples: { box_id: KEY, sample_id: KEY, weight: 'integer', $constraints: ['primary key (box_id, sample_id)'] },
  press_notes: { id: 'id', box_id: KEY, title: 'string', body: 'text', created: 'timestamp' },
  press_notes_translations: {
    ...{ id: KEY, locale: LOCALE, title: 'string', body: 'text' },
    $constraints: ['primary key (id, locale)'],
  },
  i18n: { id: 'id', locale: LOCALE, model: 'string', foreign_key: KEY, field: 'string', content: 'text' },
  shelves: { room: LOCALE, place: KEY, label: 'string', $constraints: ['primary key (room, place)'] },
  shelves_translations: {
    ...{ room: LOCALE, place: KEY, locale: LOCALE, label: 'string' },
    $constraints: ['primary key (room, place, locale)'],
  },
  jars: { id: 'id', room: LOCALE, place: KEY, grams: 'integer' },
});

export const NOTES = [
  { title: 'one', body: 'first', de: { title: 'eins', body: TEXT }, 'fr-CA': { title: 'un', body: null } },
  { title: 'two', body: 'second', de: { title: 'zwei', body: '' } },
  { title: 'three', body: 'third', de: { title: 'drei', body: null } },
  { title: 'four', body: null },
];

/** The aliases of press_notes, and how each is translated. */
export const LAYOUTS = {
  ShadowNotes: { strategy: 'shadowTable' },
  EavNotes: { strategy: 'eav', fields: ['title', 'body'] },
  NamedNotes: { strategy: 'eav', fields: ['title', 'body'], referenceName: 'News' },
};

export function tablesOf(Table) {
  const table = (initialize) =>
    class extends Table {
      initialize() {
        initialize(this);
      }
    };
  const paged = (name) => ({ limit: 2, pageInfoProperty: `${name}Page`, propertyName: `${name}Rows` });
  const notes = (config) =>
    table((self) => self.setTable('press_notes').addBehavior('Translate', { defaultLocale: 'en', ...config }));
  return {
    ...Object.fromEntries(Object.entries(LAYOUTS).map(([alias, config]) => [alias, notes(config)])),
    Samples: table((self) => self.getSchema().setColumnType('some_json', 'json')),
    Boxes: table((self) => {
      for (const name of ['Samples', 'ShadowNotes', 'EavNotes']) self.partitionableHasMany(name, paged(name));
      self.partitionableBelongsToMany('Linked', { ...paged('Linked'), className: 'Samples', through: 'BoxesSamples' });
    }),
    Shelves: table((self) => {
      self.addBehavior('Translate', { defaultLocale: 'en' });
      self.partitionableHasMany('Jars', { ...paged('Jars'), foreignKey: ['room', 'place'] });
    }),
  };
}

export async function store(orm, engine) {
  const save = async (alias, rows) => {
    const table = orm.get(alias);
    for (const row of rows) await table.saveOrFail(Object.assign(table.newEmptyEntity(), row));
  };
  await save('Boxes', [{ name: 'box' }]);
  await save('Samples', samplesOf(engine));
  await save(
    'BoxesSamples',
    [3, null, 3, 1].map((weight, i) => ({ box_id: 1, sample_id: i + 1, weight })),
  );
  await save(
    'ShadowNotes',
    NOTES.map(({ title, body }) => ({ box_id: 1, title, body })),
  );
  for (const alias of Object.keys(LAYOUTS)) {
    const table = orm.get(alias);
    for (const [i, { title, body, ..._translations }] of NOTES.entries())
      await table.saveOrFail(table.patchEntity(await table.get(i + 1), { _translations }));
  }
  await save('Shelves', [{ room: 'cellar', place: 2, label: 'jam', _translations: { de: { label: 'Mus' } } }]);
  await save(
    'Jars',
    [5, 9, 5].map((grams) => ({ room: 'cellar', place: 2, grams })),
  );
}

/**
 * The lists that are paged, by name, as `[parent, association, sort]`, or `[null, table, sort]` for a root query.
 * All are read in the locale `de`.
 */
export function listsOf(engine, hasRoots) {
  const sortable = Object.keys(columnsOf(engine)).filter((name) => !UNSORTABLE.includes(name));
  const by = (name, direction) => [`${name} ${direction}`, ['Boxes', 'Samples', { [name]: direction }]];
  const lists = {
    ...Object.fromEntries(sortable.flatMap((name) => [by(name, 'ASC'), by(name, 'DESC')])),
    'the key': ['Boxes', 'Samples', 'id'],
    'mixed directions': ['Boxes', 'Samples', { a_flag: 'DESC', small_int: 'ASC' }],
    'nulls last': ['Boxes', 'Samples', { small_int: 'ASC NULLS LAST' }],
    'an expression': ['Boxes', 'Samples', [[sql`coalesce(${sql.ref('Samples.small_int')}, 3) + ${1}`, 'DESC']]],
    "the junction's column": ['Boxes', 'Linked', { 'BoxesSamples.weight': 'DESC' }],
    'a composite key': ['Shelves', 'Jars', { grams: 'ASC' }],
    'a field in a shadow table': ['Boxes', 'ShadowNotes', { title: 'ASC' }],
    'a field in i18n': ['Boxes', 'EavNotes', { title: 'ASC' }],
  };
  const roots = Object.entries(lists)
    .filter(([, [, alias]]) => alias !== 'Linked')
    .map(([name, [, alias, sort]]) => [`root, ${name}`, [null, alias, sort]]);
  return hasRoots ? { ...lists, ...Object.fromEntries(roots) } : lists;
}

export async function pageOf(orm, [parent, association, sort], cursor, limit) {
  if (parent === null) {
    const page = await orm.get(association).find().orderBy(sort).after(cursor).limit(limit).toPage();
    return { ids: page.items.map(({ id }) => id), cursor: page.endCursor };
  }
  const found = await orm
    .get(parent)
    .find()
    .contain(association, (query) => query.orderBy(sort).after(cursor).limit(limit))
    .firstOrFail();
  return { ids: found[`${association}Rows`].map(({ id }) => id), cursor: found[`${association}Page`].endCursor };
}

/** The rows of every table as INSERT statements, in the engine's own literals. */
export async function dump(kysely, engine) {
  const literal = (name, type) => {
    if (engine === 'sqlite') return `quote(${name})`;
    if (engine === 'postgres')
      return type === 'timestamptz'
        ? `quote_nullable((${name} at time zone 'UTC') || '+00')`
        : `quote_nullable(${name}::text)`;
    if (type === 'bytes') return `coalesce(concat('x''', hex(${name}), ''''), 'NULL')`;
    if (type === 'timestamptz') return `coalesce(concat('from_unixtime(', unix_timestamp(${name}), ')'), 'NULL')`;
    return `quote(cast(${name} as char))`;
  };
  const statements = [];
  for (const [table, { $constraints, ...columns }] of Object.entries(schemaOf(engine))) {
    const list = Object.entries(columns).map(([name, type]) => `${literal(name, type)} as ${name}`);
    const { rows } = await sql.raw(`select ${list.join(', ')} from ${table} order by 1, 2`).execute(kysely);
    statements.push(...rows.map((row) => `insert into ${table} values (${Object.values(row).join(', ')})`));
  }
  return statements;
}
