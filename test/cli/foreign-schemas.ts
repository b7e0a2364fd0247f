// Small schemas that are named in the manner of other tools and eras, with declared foreign keys.

const KEY = 'integer not null primary key';

/** Writes `{ column: 'table.column' }` as constraints. An action may follow: `'film.film_id cascade'`. */
export function references(db, keys) {
  return Object.entries(keys).map(([column, target]) => {
    const [, table, to, action] = /^(.+)\.(\w+)(?: (.+))?$/.exec(target);
    // SQL Server has no RESTRICT, and its default does the same.
    const rule = action && !(db.engine === 'mssql' && action === 'restrict') ? ` on delete ${action}` : '';
    return `foreign key (${db.quote(column)}) references ${db.quote(table)} (${db.quote(to)})${rule}`;
  });
}

const primary = (db, ...names) => `primary key (${names.map((name) => db.quote(name)).join(', ')})`;

/** Singular tables, whose keys are named after them. */
export async function createLibrary(db) {
  await db.create({
    tongue: { tongue_id: KEY, name: 'string' },
    writer: {
      writer_id: KEY,
      name: 'string',
      mentor_id: 'integer',
      $constraints: references(db, { mentor_id: 'writer.writer_id' }),
    },
    book: {
      book_id: KEY,
      title: 'string',
      tongue_id: 'integer',
      first_tongue_id: 'integer',
      $constraints: references(db, { tongue_id: 'tongue.tongue_id', first_tongue_id: 'tongue.tongue_id' }),
    },
    writer_book: {
      writer_id: 'integer not null',
      book_id: 'integer not null',
      last_update: 'timestamp',
      $constraints: [
        primary(db, 'writer_id', 'book_id'),
        ...references(db, { writer_id: 'writer.writer_id restrict', book_id: 'book.book_id restrict' }),
      ],
    },
    branch: { branch_id: KEY, town: 'string' },
    copy: {
      copy_id: KEY,
      book_id: 'integer',
      branch_id: 'integer',
      $constraints: references(db, { book_id: 'book.book_id', branch_id: 'branch.branch_id' }),
    },
    loan: {
      loan_id: KEY,
      copy_id: 'integer',
      reader_id: 'integer',
      $constraints: references(db, { copy_id: 'copy.copy_id' }),
    },
  });
  await db.insert({
    tongue: [
      { tongue_id: 1, name: 'Welsh' },
      { tongue_id: 2, name: 'Basque' },
    ],
    writer: [
      { writer_id: 1, name: 'Ida' },
      { writer_id: 2, name: 'Jon', mentor_id: 1 },
    ],
    book: [
      { book_id: 1, title: 'Tides', tongue_id: 1, first_tongue_id: 2 },
      { book_id: 2, title: 'Moss', tongue_id: 2 },
    ],
    writer_book: [
      { writer_id: 1, book_id: 1 },
      { writer_id: 2, book_id: 1 },
      { writer_id: 2, book_id: 2 },
    ],
    branch: [{ branch_id: 1, town: 'Hay' }],
    copy: [{ copy_id: 1, book_id: 1, branch_id: 1 }],
  });
}

/** Plural tables in PascalCase, some with spaces, and keys that end in `ID`. */
export async function createTrade(db) {
  await db.create({
    Clients: { ClientID: 'varchar(5) not null primary key', CompanyName: 'string' },
    Agents: {
      AgentID: KEY,
      LastName: 'string',
      ReportsTo: 'integer',
      $constraints: references(db, { ReportsTo: 'Agents.AgentID' }),
    },
    Wares: { WareID: KEY, WareName: 'string' },
    Invoices: {
      InvoiceID: KEY,
      ClientID: 'varchar(5)',
      SoldBy: 'integer',
      CheckedBy: 'integer',
      Freight: 'integer',
      $constraints: references(db, {
        ClientID: 'Clients.ClientID',
        SoldBy: 'Agents.AgentID',
        CheckedBy: 'Agents.AgentID',
      }),
    },
    'Invoice Lines': {
      InvoiceID: 'integer not null',
      WareID: 'integer not null',
      Quantity: 'integer',
      $constraints: [
        primary(db, 'InvoiceID', 'WareID'),
        ...references(db, { InvoiceID: 'Invoices.InvoiceID cascade', WareID: 'Wares.WareID' }),
      ],
    },
  });
  await db.insert({
    Clients: [
      { ClientID: 'ACME', CompanyName: 'Acme' },
      { ClientID: 'ZED', CompanyName: 'Zed' },
    ],
    Agents: [
      { AgentID: 1, LastName: 'Orr' },
      { AgentID: 2, LastName: 'Pym', ReportsTo: 1 },
    ],
    Wares: [
      { WareID: 1, WareName: 'rope' },
      { WareID: 2, WareName: 'tar' },
    ],
    Invoices: [5, 9, 7].map((Freight, i) => ({ InvoiceID: i + 1, ClientID: 'ACME', SoldBy: 2, CheckedBy: 1, Freight })),
    'Invoice Lines': [
      { InvoiceID: 1, WareID: 1, Quantity: 3 },
      { InvoiceID: 2, WareID: 2, Quantity: 4 },
    ],
  });
}

/** Singular tables in PascalCase, camelCase columns, and junctions with the columns A and B. */
export async function createModels(db) {
  const junction = (a, b) => ({
    A: 'integer not null',
    B: 'integer not null',
    $constraints: [primary(db, 'A', 'B'), ...references(db, { A: `${a}.id cascade`, B: `${b}.id cascade` })],
  });
  await db.create({
    Member: { id: KEY, email: 'string' },
    Story: { id: KEY, title: 'string', ownerId: 'integer', $constraints: references(db, { ownerId: 'Member.id' }) },
    Topic: { id: KEY, label: 'string' },
    _StoryToTopic: junction('Story', 'Topic'),
    _Follows: junction('Member', 'Member'),
  });
  await db.insert({
    Member: [
      { id: 1, email: 'a' },
      { id: 2, email: 'b' },
    ],
    Story: [{ id: 1, title: 'Dawn', ownerId: 2 }],
    Topic: [
      { id: 1, label: 'sky' },
      { id: 2, label: 'sea' },
    ],
    _StoryToTopic: [{ A: 1, B: 2 }],
    _Follows: [{ A: 1, B: 2 }],
  });
}
