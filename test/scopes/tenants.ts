import { AsyncLocalStorage } from 'node:async_hooks';

// Two tenants in one database. The junction and the translations have no tenant of their own, as is usual.

export const current = new AsyncLocalStorage();

const owned = { id: 'id', tenant_id: 'integer not null', name: 'string' };
const translations = {
  id: 'integer not null',
  locale: 'varchar(10) not null',
  name: 'string',
  $constraints: ['primary key (id, locale)'],
};
const TABLES = {
  authors: owned,
  profiles: { ...owned, author_id: 'integer' },
  articles: {
    ...owned,
    author_id: 'integer',
    votes: 'integer not null default 0',
    total: 'integer not null default 0',
    version: 'integer not null default 1',
    deleted: 'timestamp',
  },
  comments: { ...owned, article_id: 'integer', votes: 'integer not null default 0', deleted: 'timestamp' },
  tags: { ...owned, code: 'string', $constraints: ['unique (code)'] },
  notes: { ...owned, owner_type: 'string', owner_id: 'integer' },
  articles_tags: { id: 'id', article_id: 'integer not null', tag_id: 'integer not null', name: 'string' },
  articles_translations: translations,
  profiles_translations: translations,
};

export const SOFT_TABLES = ['articles', 'comments'];

/** Every text that a tenant owns or writes has this in it. */
export const labelOf = (tenant) => `tenant${tenant}`;

/** A tenant has rows 0 to 4 in each table. It never removes row 0, so that the other always collides with that one. */
export const idOf = (tenant, n) => 9_000_000 + tenant * 10 + n;
export const isSeeded = (id) => id > 9_000_000 && id < idOf(3, 0);

const TRANSLATED = { fields: ['name'], defaultLocale: 'en' };
const scoped = (table) => table.addScope('tenant', () => ({ tenant_id: current.getStore() }));
const notesOf = (type) => ({ foreignKey: 'owner_id', conditions: { owner_type: type }, dependent: true });

export const tables = {
  Authors(table) {
    scoped(table).hasOne('Profiles', { sort: 'id', dependent: true });
    table.hasMany('Articles', { sort: 'id', dependent: true });
    table.hasMany('Notes', { ...notesOf('author'), sort: 'id' });
    table.partitionableHasMany('Reactions', { via: 'Articles.Comments', limit: 2, sort: { votes: 'DESC' } });
  },
  Profiles: (table) => scoped(table).addBehavior('Translate', TRANSLATED).belongsTo('Authors'),
  Articles(table) {
    scoped(table).addBehavior('SoftDelete').addBehavior('OptimisticLock');
    table.addBehavior('Translate', TRANSLATED);
    table.belongsTo('Authors');
    table.hasMany('Comments', { sort: 'id', dependent: true, saveStrategy: 'replace' });
    table.hasMany('Notes', { ...notesOf('article'), sort: 'id' });
    table.belongsToMany('Tags', { sort: ['Tags.id', 'ArticlesTags.id'], dependent: true });
    const top = { className: 'Comments', sort: { votes: 'DESC' } };
    table.partitionableHasMany('TopComments', { ...top, limit: 2, countProperty: 'counted' });
    table.partitionableHasMany('BestComments', { ...top, limit: 1 });
    table.partitionableBelongsToMany('TopTags', { className: 'Tags', limit: 2, sort: { 'TopTags.id': 'DESC' } });
    table.rulesChecker().add(table.rulesChecker().existsIn('author_id', 'Authors'));
  },
  Comments(table) {
    scoped(table).addBehavior('SoftDelete').belongsTo('Articles');
    if (table.getAlias() === 'Comments') table.addBehavior('CounterCache', { Articles: 'total' });
  },
  Tags(table) {
    scoped(table).belongsToMany('Articles', { sort: ['Articles.id', 'ArticlesTags.id'], dependent: true });
    const rules = table.rulesChecker();
    rules.add(rules.isUnique('name')).addDelete(rules.isNotLinkedTo('Articles'));
  },
  Notes(table) {
    scoped(table).belongsTo('Articles', { foreignKey: 'owner_id', conditions: { 'Notes.owner_type': 'article' } });
    table.rulesChecker().add(table.rulesChecker().existsIn('owner_id', 'Articles'));
  },
};

/** A tenant's rows. Its rows 4 refer to the other tenant's, as plain SQL or a bug might have left them. */
function rowsOf(tenant) {
  const label = labelOf(tenant);
  const each = (more) =>
    [0, 1, 2, 3, 4].map((n) => ({ id: idOf(tenant, n), tenant_id: tenant, name: `${label} ${n}`, ...more(n) }));
  const parentOf = (n) => [null, idOf(tenant, 1), idOf(tenant, 1), idOf(tenant, 2), idOf(3 - tenant, 1)][n];
  const links = [
    [1, 1],
    [1, 2],
    [2, 1],
  ].map((pair) => pair.map((n) => idOf(tenant, n)));
  const german = [0, 1, 2, 3].map((n) => ({ id: idOf(tenant, n), locale: 'de', name: `${label} de` }));
  return {
    authors: each(() => ({})),
    profiles: each((n) => ({ author_id: parentOf(n) })),
    articles: each((n) => ({ author_id: parentOf(n), votes: n % 3, total: [0, 2, 1, 0, 0][n] })),
    comments: each((n) => ({ article_id: parentOf(n), votes: n })),
    tags: each((n) => ({ code: `${label} ${n}` })),
    notes: each((n) => ({ owner_type: n === 2 ? 'author' : 'article', owner_id: parentOf(n) })),
    articles_tags: links.map(([article_id, tag_id]) => ({ article_id, tag_id, name: label })),
    articles_translations: german,
    profiles_translations: german,
  };
}

const CROSS_LINKS = [1, 2].map((tenant) => ({
  article_id: idOf(tenant, 1),
  tag_id: idOf(3 - tenant, 0),
  name: 'seeded',
}));

export class TenantDatabase {
  /** @param plain An ORM with no table classes, and so no scopes. */
  constructor(plain) {
    this.plain = plain;
  }

  static async create(db) {
    // SQL Server's unique constraints take only one NULL, and both tenants add tags without a code.
    const isMssql = db.engine === 'mssql';
    await db.create(isMssql ? { ...TABLES, tags: { ...TABLES.tags, $constraints: [] } } : TABLES);
    if (isMssql) await db.run('create unique index tags_code on tags (code) where code is not null');
    return new TenantDatabase(await db.connect());
  }

  /** With `only`, the other tenant has nothing but its rows 0. */
  reset(only) {
    return this.plain.transactional(async () => {
      for (const name of Object.keys(TABLES)) {
        const isKept = (tenant, row) => !only || tenant === only || row.id === idOf(tenant, 0);
        const rows = [1, 2].flatMap((tenant) => rowsOf(tenant)[name].filter((row) => isKept(tenant, row)));
        if (name === 'articles_tags') rows.push(...(only ? [CROSS_LINKS[only - 1]] : CROSS_LINKS));
        // SQLite would give the key of a deleted row to a new one, if it was the greatest.
        if ('tenant_id' in TABLES[name])
          rows.push({ id: idOf(3, 0), tenant_id: 3, ...(name === 'tags' && { code: '' }) });
        await this.plain.get(name).deleteAll({}, { all: true });
        await this.plain.get(name).insertAll(rows);
      }
    });
  }

  read(name) {
    return this.plain
      .get(name)
      .find()
      .orderBy(name.endsWith('_translations') ? ['id', 'locale'] : 'id')
      .disableHydration()
      .toArray();
  }

  /** Each tenant's rows by table, and the links that were made from one tenant to another. */
  async contents() {
    const all = {};
    for (const name of Object.keys(TABLES)) all[name] = await this.read(name);
    const ownerIn = (name, id) => all[name].find((row) => row.id === id)?.tenant_id;
    const owners = {
      articles_tags: (row) =>
        ownerIn('articles', row.article_id) === ownerIn('tags', row.tag_id) ? ownerIn('tags', row.tag_id) : 'crossed',
      articles_translations: (row) => ownerIn('articles', row.id),
      profiles_translations: (row) => ownerIn('profiles', row.id),
    };
    const of = (tenant) =>
      Object.fromEntries(
        Object.entries(all).map(([name, rows]) => [
          name,
          rows.filter((row) => (owners[name]?.(row) ?? row.tenant_id) === tenant),
        ]),
      );
    const isLive = (row) => ownerIn('articles', row.article_id) && ownerIn('tags', row.tag_id);
    return {
      1: of(1),
      2: of(2),
      crossed: of('crossed').articles_tags.filter((row) => row.name !== 'seeded' && isLive(row)),
    };
  }
}
