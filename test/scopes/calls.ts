import { sql } from 'kysely';
import { TranslateBehavior } from 'partitionable';
import { idOf, labelOf } from './tenants.js';

// A random call for each public method of Table, Query and the associations, by the method's name.

const ALIASES = ['Authors', 'Profiles', 'Articles', 'Comments', 'Tags', 'Notes'];
const PATHS = [
  'Authors',
  'Authors.Profiles',
  'Authors.Reactions',
  'Comments',
  'Comments.Articles',
  'Notes',
  'Tags',
  'Tags.Articles',
  'TopComments',
  'BestComments',
  'TopTags',
];
const JOINS = ['Authors', 'Comments', 'Notes', 'Tags', 'TopComments', 'BestComments', 'TopTags'];
const NESTED = {
  Authors: ['Profiles', 'Articles', 'Notes'],
  Profiles: ['Authors'],
  Articles: ['Authors', 'Comments', 'Notes', 'Tags'],
  Comments: ['Articles'],
  Tags: ['Articles'],
  Notes: ['Articles'],
};

/** What one call of one tenant is made of. The same dice give the same call. */
export class Draw {
  #at = 0;

  /** @param cursors For each tenant, a cursor into its articles and one into its first article's comments. */
  constructor(orm, tenant, dice, { cursors, mayBeHard }) {
    Object.assign(this, { orm, tenant, dice, cursors, mayBeHard, articles: orm.get('Articles') });
  }

  pick(...choices) {
    return choices[this.dice[this.#at++ % this.dice.length] % choices.length];
  }

  some(make) {
    return Array.from({ length: this.pick(1, 1, 2, 3) }, make);
  }

  /** One call in four is about the other tenant. */
  whose() {
    return this.pick(this.tenant, this.tenant, this.tenant, 3 - this.tenant);
  }

  ownId() {
    return idOf(this.tenant, this.pick(1, 1, 2, 3));
  }

  id() {
    return idOf(this.whose(), this.pick(1, 1, 2, 3, 4));
  }

  name() {
    return `${labelOf(this.tenant)} ${this.pick(1, 2, 'a', 'b', 'c', 'd', 'e', 'f')}`;
  }

  table() {
    return this.orm.get(this.pick(...ALIASES));
  }

  /** None of these matches a row 0. */
  conditions(alias) {
    const id = alias ? `${alias}.id` : 'id';
    const any = { OR: [{ [id]: this.id() }, { [`${id} >`]: 0 }] };
    const spared = { [`${id} NOT IN`]: [idOf(1, 0), idOf(2, 0)] };
    return this.pick(
      { [id]: this.id() },
      { [`${id} IN`]: [this.id(), this.id()] },
      [any, spared],
      [sql`1 = 0 or 1 = 1`, spared],
    );
  }

  deleting() {
    return this.pick(true, false, false) && this.mayBeHard ? { hard: true } : {};
  }

  /** A loaded entity, or one that only claims to be a row of either tenant. */
  async entity(table, contain = []) {
    if (this.pick(true, true, false))
      return table.get(this.ownId(), { contain, ...this.pick({}, {}, { locale: 'de' }) });
    const fields = {
      id: idOf(this.pick(1, 2), this.pick(1, 2, 3)),
      ...(table.getSchema().hasColumn('version') && { version: 1 }),
    };
    const entity = Object.assign(table.newEmptyEntity(), fields, this.pick({}, { tenant_id: this.tenant })).setNew(
      false,
    );
    if (this.pick(true, false)) for (const name of entity.getDirty()) entity.setDirty(name, false);
    return entity;
  }

  async entities(table) {
    const list = [];
    for (let count = this.pick(1, 1, 2, 3); count > 0; count--) list.push(await this.entity(table));
    return list;
  }

  columns(table) {
    const row = { name: this.name(), ...this.pick({}, {}, {}, { tenant_id: this.whose() }) };
    for (const name of ['author_id', 'article_id', 'owner_id'])
      if (table.getSchema().hasColumn(name) && this.pick(true, false)) row[name] = this.id();
    if ('owner_id' in row) row.owner_type = 'article';
    return row;
  }

  /** Input as a request would bring it, and the options that take all of it. */
  input(table) {
    const associated = NESTED[table.getAlias()];
    const association = table.getAssociation(this.pick(...associated));
    const record = () => {
      const _joinData = { name: this.name(), id: this.id(), article_id: this.id(), tag_id: this.id() };
      const named = { name: this.name() };
      return this.pick(
        named,
        { id: this.id() },
        { id: this.id(), ...named },
        { id: this.id(), _joinData },
        this.columns(association.getTarget()),
      );
    };
    const isList = association.type().endsWith('Many');
    const nested = isList ? this.pick(this.some(record), { _ids: this.some(() => this.id()) }) : record();
    const data = { ...this.columns(table), [association.getProperty()]: nested };
    if (table === this.articles)
      Object.assign(data, this.pick({}, { _locale: 'de' }, { _translations: { de: { name: this.name() } } }));
    return [data, { associated }];
  }

  async edited(table) {
    const entity = this.pick(true, false)
      ? table.newEmptyEntity()
      : await this.entity(table, this.pick([], NESTED[table.getAlias()]));
    // Row 0 stays the other's, so that to insert its key always fails.
    if (entity.isNew() && this.pick(true, ...new Array(7).fill(false))) entity.id = idOf(3 - this.tenant, 0);
    return table.patchEntity(entity, ...this.input(table));
  }

  /** Gives the call's result, and the entities as it has left them. */
  async save(method, isList) {
    const table = this.table();
    const entities = [await this.edited(table)];
    if (isList) entities.push(table.newEntity(this.columns(table)), await this.edited(table));
    return [
      await table[method](isList ? entities : entities[0], this.pick({}, { readBack: true }, { checkRules: false })),
      entities,
    ];
  }

  async delete(method, isList) {
    const table = this.table();
    const entities = await this.entities(table);
    const options = { ...this.deleting(), checkRules: this.pick(true, false) };
    const result = await table[method](isList ? entities : entities[0], options);
    if (!table.hasBehavior('SoftDelete') || this.pick(true, false)) return result;
    return [
      result,
      await table
        .getBehavior('SoftDelete')
        .restore(this.pick(entities[0], await this.entity(table).catch(() => entities[0]))),
    ];
  }

  association(...paths) {
    const [alias, name] = this.pick(...paths).split('.');
    return this.orm.get(alias).getAssociation(name);
  }

  anyAssociation() {
    return this.association(
      ...Object.entries(NESTED).flatMap(([alias, names]) => names.map((name) => `${alias}.${name}`)),
    );
  }

  async relink(method, ...paths) {
    const association = this.association(...paths);
    const source = await this.entity(association.getSource(), this.pick([], association.getName()));
    const targets = await this.entities(association.getTarget());
    if (method !== 'unlink' && this.pick(true, false))
      targets.push(association.newEntity(this.columns(association.getTarget())));
    await association[method](source, targets, method === 'link' ? {} : this.deleting());
    return [source, targets];
  }

  /** The articles, with some of their associations. */
  query() {
    return this.articles
      .find()
      .contain(this.some(() => this.pick(...PATHS)))
      .orderBy('Articles.id');
  }

  /** Changes a query of the articles, or the one that loads their comments, and runs it. */
  shaped(change) {
    if (this.pick(true, false)) return change(this.articles.find(), 'Articles').orderBy('Articles.id').toArray();
    const name = this.pick('Comments', 'TopComments');
    return this.articles
      .find()
      .contain(name, (query) => change(query.orderBy('votes'), name))
      .orderBy('Articles.id')
      .toArray();
  }

  async joined(method) {
    const name = this.pick(...JOINS);
    const narrowed = this.pick(undefined, (query) => query.where(this.conditions(name)));
    const withinLimit = /Top|Best/.test(name) && this.pick(true, false);
    const query = this.articles.find()[method](name, narrowed, { withinLimit });
    return [await query.count(), unordered(await query.toArray())];
  }

  /** A table's bare name is not scoped, so these join a query. */
  manuallyJoined(method) {
    const comments = this.orm.get('Comments').find().select(['article_id', 'name']);
    const query = this.articles.find()[method]({ C: comments }, 'C.article_id', 'Articles.id');
    return query.select({ comment: 'C.name' }).toArray().then(unordered);
  }

  async paged(method) {
    const [root, child] = this.cursors[this.whose()];
    if (this.pick(true, false)) return this.articles.find().orderBy('votes').limit(3)[method](root).toArray();
    return this.articles
      .find()
      .contain('TopComments', (query) => query[method](child))
      .orderBy('id')
      .toArray();
  }

  inAnyLocale(work) {
    return this.pick(true, false, false) ? TranslateBehavior.withLocale('de', work) : work();
  }
}

/** For rows that come in no particular order. Keys that the database generates are no part of it. */
const unordered = (rows) =>
  rows.map((row) => JSON.stringify(row, (name, value) => (/id$/.test(name) ? undefined : value))).sort();

/** The junction has no scope, so a link that was seeded from the other tenant's row is there for a find of all links. */
const findOf = (association) =>
  association.find().where(association.type() === 'manyToMany' ? { 'ArticlesTags.name IS NOT': 'seeded' } : {});

const TO_MANY = ['Articles.Comments', 'Articles.Notes', 'Authors.Articles'];
const LINKED = ['Articles.Tags', 'Tags.Articles'];
const savedAfter = (make) => async (d) => {
  const table = d.table();
  const entities = [await make(d, table)].flat();
  return [await table.saveMany(entities), entities];
};

export const CALLS = {
  Table: {
    find: (d) => d.table().find(d.pick('all', 'list')).orderBy('id').toArray(),
    findAll: (d) => d.articles.findAll(d.query()).toArray(),
    findList: (d) => d.articles.findList(d.query(), {}).toArray(),
    findByName: (d) =>
      d
        .table()
        .findByName(`${labelOf(d.whose())} 1`)
        .orderBy('id')
        .toArray(),
    get: (d) => d.articles.get(d.id(), { contain: d.pick(...PATHS), finder: d.pick('all', 'translations') }),
    exists: (d) => d.table().exists(d.conditions()),
    loadInto: async (d) =>
      d.articles.loadInto(
        [
          { id: d.ownId(), author_id: d.id() },
          { id: d.id(), author_id: d.id() },
        ],
        d.pick(...PATHS),
      ),
    findOrCreate: (d) =>
      d.orm
        .get('Tags')
        .findOrCreate(
          d.pick({ name: d.name() }, { code: `${labelOf(d.whose())} 0` }, { tenant_id: d.whose(), name: d.name() }),
        ),
    newEmptyEntity: savedAfter((d, table) => Object.assign(table.newEmptyEntity(), d.columns(table))),
    newEntity: savedAfter((d, table) => table.newEntity(...d.input(table))),
    newEntities: savedAfter((d, table) =>
      table.newEntities(
        d.some(() => d.input(table)[0]),
        d.input(table)[1],
      ),
    ),
    patchEntity: savedAfter(async (d, table) => table.patchEntity(await d.entity(table), ...d.input(table))),
    patchEntities: savedAfter(async (d, table) =>
      table.patchEntities(
        await d.entities(table),
        d.some(() => ({ id: d.id(), ...d.columns(table) })),
      ),
    ),
    async checkRules(d) {
      const table = d.orm.get(d.pick('Articles', 'Tags', 'Notes'));
      const entity = Object.assign(await d.entity(table), d.columns(table), { name: `${labelOf(d.whose())} 1` });
      return [await table.checkRules(entity, d.pick('update', 'delete')), entity.getErrors()];
    },
    save: (d) => d.save('save'),
    saveOrFail: (d) => d.save('saveOrFail'),
    saveMany: (d) => d.save('saveMany', true),
    saveManyOrFail: (d) => d.save('saveManyOrFail', true),
    delete: (d) => d.delete('delete'),
    deleteOrFail: (d) => d.delete('deleteOrFail'),
    deleteMany: (d) => d.delete('deleteMany', true),
    deleteManyOrFail: (d) => d.delete('deleteManyOrFail', true),
    insertAll(d) {
      const table = d.table();
      return table.insertAll(d.some(() => d.columns(table)));
    },
    upsertAll(d) {
      const [table, uniqueBy] = d.pick([d.table(), 'id'], [d.orm.get('Tags'), 'code']);
      const keyOf = (tenant) => (uniqueBy === 'id' ? idOf(tenant, 0) : `${labelOf(tenant)} 0`);
      const rows = d.some(() => ({
        [uniqueBy]: keyOf(d.whose()),
        name: d.name(),
        ...d.pick({}, { tenant_id: d.whose() }),
      }));
      return table.upsertAll(rows, { uniqueBy, ...d.pick({}, {}, { update: [] }, { update: ['name'] }) });
    },
    updateAll(d) {
      const table = d.table();
      const moved = d.pick({}, {}, {}, { tenant_id: sql`3 - tenant_id` });
      return d.pick(true, false)
        ? table.updateAll({ ...d.columns(table), ...moved }, d.conditions())
        : table.updateAll({ name: d.name() }, {}, { all: true });
    },
    deleteAll: (d) => d.table().deleteAll(d.conditions(), d.deleting()),
    async getBehavior(d) {
      await d.orm.get('Comments').getBehavior('CounterCache').updateCounterCache();
      return d.articles.find().orderBy('id').toArray();
    },
    getAssociation: (d) =>
      findOf(d.articles.getAssociation(d.pick(...PATHS.filter((path) => !/Reactions/.test(path)))))
        .toArray()
        .then(unordered),
    associations: (d) =>
      Promise.all(
        d.articles
          .associations()
          .filter((association) => JOINS.includes(association.getName()))
          .map((association) => findOf(association).count()),
      ),
    async loadDependents(d) {
      // It takes the entities as given, so a table with no scope of its own would give the rows of any of them.
      const ifScoped = (query) => (ALIASES.includes(query.getRepository().getAlias()) ? query : null);
      const found = await d.articles.loadDependents(await d.entities(d.articles), ifScoped);
      return [...found.values()].map(unordered);
    },
  },
  Query: {
    toArray: (d) => d.query().toArray(),
    all: (d) => d.query().all(),
    first: (d) => d.query().where(d.conditions('Articles')).first(),
    firstOrFail: (d) => d.query().where(d.conditions('Articles')).firstOrFail(),
    count: (d) => d.table().find().where(d.conditions()).count(),
    toPage: async (d) => (({ items, hasMore }) => [items, hasMore])(await d.query().limit(d.pick(2, 5)).toPage()),
    paginate: (d) => d.query().paginate({ page: d.pick(1, 2), limit: 3 }),
    async stream(d) {
      const rows = [];
      for await (const row of d.query().stream({ batchSize: 2 })) rows.push(row);
      return rows;
    },
    clone: (d) => d.query().clone().toArray(),
    getRepository: (d) => d.query().getRepository().find().count(),
    find: (d) => d.query().find('translations').toArray(),
    applyOptions: (d) =>
      d.shaped((query, alias) => query.applyOptions({ conditions: d.conditions(alias), withoutScope: 'tenant' })),
    formatResults: (d) => d.shaped((query) => query.formatResults((rows) => rows.map(({ name }) => ({ name })))),
    enableHydration: (d) => d.query().enableHydration(d.pick(true, false)).toArray(),
    disableHydration: (d) => d.query().disableHydration().toArray(),
    useWriteRole: (d) => d.query().useWriteRole().toArray(),
    forUpdate: (d) => d.orm.transactional(() => d.table().find().orderBy('id').forUpdate().toArray()),
    withoutScope: (d) => d.shaped((query) => query.withoutScope('softDelete')),
    toOperationNode: (d) =>
      d.orm.db
        .selectFrom('comments')
        .select('name')
        .where('id', 'in', d.orm.get('Comments').find().select('id'))
        .orderBy('id')
        .execute(),
    contain: (d) =>
      d.articles
        .find()
        .contain(d.pick('Authors', 'Comments', 'Tags', 'TopComments'), { strategy: 'select' })
        .contain('TopTags', { strategy: 'subquery' })
        .orderBy('Articles.id')
        .toArray(),
    clearContain: (d) => d.query().clearContain().toArray(),
    selectAggregates: (d) =>
      d.articles
        .find()
        .selectAggregates(d.pick(...PATHS), { rows: { count: '*' }, last: { max: 'name' } })
        .orderBy('Articles.id')
        .toArray(),
    matching: (d) => d.joined('matching'),
    notMatching: (d) => d.joined('notMatching'),
    innerJoinWith: (d) => d.joined('innerJoinWith'),
    leftJoinWith: (d) => d.joined('leftJoinWith'),
    innerJoin: (d) => d.manuallyJoined('innerJoin'),
    leftJoin: (d) => d.manuallyJoined('leftJoin'),
    with: (d) =>
      d.articles
        .find()
        .with('said', d.orm.get('Comments').find().select('article_id'))
        .innerJoin('said', 'said.article_id', 'Articles.id')
        .count(),
    orderBy: (d) => d.articles.find().contain('BestComments').orderBy(['BestComments.votes', 'Articles.id']).toArray(),
    order: (d) => d.shaped((query) => query.order({ votes: 'DESC' }, true)),
    orderByAsc: (d) => d.shaped((query) => query.orderByAsc('tenant_id', true)),
    orderByDesc: (d) => d.shaped((query) => query.orderByDesc('tenant_id', true)),
    limit: (d) => d.shaped((query) => query.limit(d.pick(1, 3, null))),
    offset: (d) => d.shaped((query) => query.limit(2).offset(1)),
    page: (d) => d.shaped((query) => query.page(2, 1)),
    withTies: (d) => d.shaped((query) => query.limit(1).withTies()),
    fromEnd: (d) => d.shaped((query) => query.limit(1).fromEnd()),
    partitionBy: (d) => d.articles.find().partitionBy('votes').orderBy('id').limit(1).toArray().then(unordered),
    after: (d) => d.paged('after'),
    before: (d) => d.paged('before'),
    where: (d) => d.shaped((query, alias) => query.where({ OR: [d.conditions(alias), { tenant_id: d.whose() }] })),
    andWhere: (d) =>
      d.articles
        .find()
        .andWhere({ 'id IN': d.orm.get('Comments').find().select('article_id') })
        .count(),
    whereNull: (d) => d.articles.find().leftJoinWith('Authors').whereNull('Authors.id').count(),
    whereNotNull: (d) => d.orm.get('Notes').find().contain('Articles').whereNotNull('Articles.id').count(),
    whereInList: (d) => d.shaped((query) => query.whereInList('id', [d.id(), d.id()])),
    whereNotInList: (d) => d.shaped((query) => query.whereNotInList('id', [d.id()])),
    groupBy: (d) =>
      d
        .table()
        .find()
        .select(['tenant_id', { rows: sql`count(*)` }])
        .groupBy('tenant_id')
        .toArray(),
    having: (d) => d.table().find().select('tenant_id').groupBy('tenant_id').having({ tenant_id: d.whose() }).toArray(),
    // A field that is named like the scope's column must not stand in for it.
    select: (d) => d.shaped((query) => query.select(['name', { tenant_id: d.tenant }])),
    replaceColumn: (d) => d.shaped((query) => query.replaceColumn('tenant_id', sql.lit(d.tenant))),
    selectAlso: (d) =>
      d.shaped((query) =>
        query.selectAlso({
          tags: d.orm
            .get('Tags')
            .find()
            .select({ all: sql`count(*)` }),
        }),
      ),
    selectAllExcept: (d) => d.shaped((query) => query.selectAllExcept(['tenant_id'])),
    enableAutoFields: (d) => d.shaped((query) => query.select({ one: 1 }).enableAutoFields()),
    setSelectTypes: (d) =>
      d.shaped((query) => query.select(['name', { one: sql`1` }]).setSelectTypes({ one: 'boolean' })),
    distinct: (d) => d.shaped((query) => query.distinct('votes')),
  },
  Association: {
    find: (d) => findOf(d.anyAssociation()).toArray().then(unordered),
    getTarget: (d) =>
      d.articles
        .getAssociation(d.pick(...JOINS))
        .getTarget()
        .find()
        .count(),
    getSource: (d) => d.anyAssociation().getSource().find().count(),
    exists(d) {
      const association = d.association(...TO_MANY, 'Notes.Articles');
      return association.exists(d.conditions(association.getName()));
    },
    updateAll: (d) => d.anyAssociation().updateAll({ name: d.name() }, d.conditions()),
    deleteAll: (d) => d.anyAssociation().deleteAll(d.conditions(), d.deleting()),
    async loadFor(d) {
      const pages = await d
        .association('Articles.Comments', 'Articles.TopComments', 'Articles.TopTags', 'Authors.Reactions')
        .loadFor([{ id: d.ownId() }, { id: d.id() }]);
      return pages.map(({ items, hasMore, total }) => [items, hasMore, total]);
    },
    link: (d) => d.relink('link', ...TO_MANY, ...LINKED),
    unlink: (d) => d.relink('unlink', ...TO_MANY, ...LINKED),
    replace: (d) => d.relink('replace', ...TO_MANY),
    replaceLinks: (d) => d.relink('replaceLinks', ...LINKED),
  },
};

/** The methods that neither read nor write rows. */
export const EXEMPT = {
  Table: [
    /^(set|get|has)(Validator|Table|PrimaryKey|DisplayField|EntityClass|IgnoredColumns|LockingColumns)$/,
    /^(belongsTo|hasOne|(partitionableH|h)asMany|(partitionableB|b)elongsToMany|addAssociations|hasAssociation)$/,
    /^(initialize|addScope|addBehavior|hasBehavior|buildRules|rulesChecker|getEventManager|getAlias|aliasField|getSchema|getOrm)$/,
  ],
  // `explain()` runs the find as `toArray()` does, and tells the engine's plan, whose estimates are of the whole table.
  Query: [/^(getOptions|clause|sql|explain|toJSON)$/],
  Association: [
    /^(set|get)(ClassName|(Target)?ForeignKey|BindingKey|Conditions|Sort|Finder|(Save|Filter)?Strategy|JoinType|(Count|PageInfo)?Property)$/,
    /^(set|get)(Dependent|CascadeCallbacks|Via|Through|JoinTable|Limit|Offset|WithTies|FromEnd)$/,
    /^(type|getName|getEventManager|junction|(set|enable|disable)SingleResult|isSingleResultEnabled)$/,
  ],
};
