// SQLite keeps a date in whatever form it was given, so a table that other programs fill has several in one column.

const COLUMNS = {
  forms: [
    "'2024-01-01 10:00:00'",
    "'2024-01-01T09:00:00.000Z'",
    "'2024-01-01 11:00:00.5'",
    "'2024-01-02'",
    "'2024-01-01T10:00:00Z'",
    'null',
  ],
  offsets: [
    "'2024-01-01T10:00:00+02:00'",
    "'2024-01-01T09:00:00+00:00'",
    "'2024-01-01T05:30:00-05:00'",
    "'2024-01-01T23:00:00+09:00'",
    "'2024-01-01T08:00:00+00:00'",
    'null',
  ],
  numbers: ['1704103200', "'2024-01-01 09:00:00'", '1704110400', "'2024-01-01 11:00:00'", '1704103200', 'null'],
};

const names = Object.keys(COLUMNS);

export const STATEMENTS = [
  'create table boxes (id integer primary key)',
  `create table visits (id integer primary key, box_id integer not null, ${names.map((name) => `${name} datetime`)})`,
  'insert into boxes values (1)',
  ...COLUMNS.forms.map((_, i) => `insert into visits values (${i + 1}, 1, ${names.map((name) => COLUMNS[name][i])})`),
];

export const tablesOf = (Table) => ({
  Boxes: class extends Table {
    initialize() {
      this.partitionableHasMany('Visits', { limit: 2, pageInfoProperty: 'VisitsPage', propertyName: 'VisitsRows' });
    }
  },
});

/** As the lists of stored.ts. */
export const listsOf = (hasRoots) =>
  Object.fromEntries(
    (hasRoots ? ['Boxes', null] : ['Boxes']).flatMap((parent) =>
      names.flatMap((name) =>
        ['ASC', 'DESC'].map((way) => [`${parent ? '' : 'root, '}${name} ${way}`, [parent, 'Visits', { [name]: way }]]),
      ),
    ),
  );
