// Seeded data and association settings. PROPERTY_SEED and PROPERTY_RUNS change the draw.

import fc from 'fast-check';
import { sql } from 'kysely';
import { Table, TranslateBehavior } from 'partitionable';
import { beforeAll, describe, expect, test } from 'vitest';
import { LOADERS } from '../support/engines.js';
import { FILTERS, FIRST_SUBS, IMPOSSIBLE, Model } from './model.js';

const SEED = Number(process.env.PROPERTY_SEED ?? 20_250_601);
const RUNS = Number(process.env.PROPERTY_RUNS ?? (process.env.TEST_MATRIX ? 42 : 21));

export const pick = (...values) => fc.constantFrom(...values);
export const filters = fc.oneof(
  { weight: 7, arbitrary: pick('none', ...Object.keys(FILTERS).filter((name) => !IMPOSSIBLE.includes(name))) },
  pick(...IMPOSSIBLE),
);

const VIA = { Nephews: 'AllSubs.AllOwned', Lenders: 'AllLinked.Ups', Borrowed: 'FirstSubs.AllLinked' };
const JUNCTIONED = ['Linked', 'Friends'];
export const isLinked = (name) => JUNCTIONED.includes(name);
export const DIRECT = ['Owned', 'Linked', 'Subs', 'Friends'];
export const VIAS = Object.keys(VIA);

/** Each realm has the same ids, so half of a composite key finds the wrong rows. The last parents have no children. */
function drawData(realms) {
  const fields = fc.record({
    up_id: pick(1, 1, 1, 2, 2, 3, 4, null),
    owner_id: pick(null, 1, 2),
    votes: pick(null, 0, 1, 1, 2, 3),
    price: pick(null, 0.25, 1.5, -2),
    flag: pick(0, 1),
    label: pick(null, 'a', 'b', 'c'),
    german: pick(null, 'a', 'b', 'd'),
  });
  const link = fc.record({
    from_id: pick(1, 1, 2, 2, 3, 5),
    to_id: pick(1, 2, 3, 4, 5, 6, 7, 99),
    weight: pick(null, 1, 2),
  });
  let n = 0;
  const draw = (arbitrary, count) =>
    realms.flatMap((realm) =>
      fc
        .sample(arbitrary, { seed: SEED + n, numRuns: count, unbiased: true })
        .map((row, i) => ({ ...row, realm, id: i + 1, n: ++n })),
    );
  return {
    owners: [{ name: 'y' }, { name: 'x' }],
    parents: draw(fields, 8),
    children: draw(fields, 26),
    links: draw(link, 22).map(({ n: id, ...rest }) => ({ ...rest, id })),
  };
}

async function load(db, data, key) {
  const realm = key.length > 1 ? 'realm, ' : '';
  const identity = { realm: 'string not null', id: 'integer not null' };
  const node = {
    ...identity,
    n: 'integer not null',
    up_id: 'integer',
    owner_id: 'integer',
    votes: 'integer',
    price: 'decimal(8, 2)',
    flag: 'integer not null',
    label: 'string',
    $constraints: [`primary key (${key})`],
    $indexes: [`${realm}up_id, votes desc, id desc`, `owner_id, votes desc, ${key.map((name) => `${name} desc`)}`],
  };
  const shadow = {
    id: 'integer not null',
    locale: 'varchar(10) not null',
    label: 'string',
    $constraints: ['primary key (id, locale)'],
  };
  await db.create({
    owners: { id: 'id', name: 'string' },
    parents: node,
    children: node,
    links: {
      ...identity,
      from_id: 'integer',
      to_id: 'integer',
      weight: 'integer',
      $constraints: ['primary key (id)'],
      $indexes: [`${realm}from_id, weight desc, id desc`],
    },
    parents_translations: shadow,
    children_translations: shadow,
  });
  await db.insert({ owners: data.owners, links: data.links });
  for (const name of ['parents', 'children']) {
    await db.insert({ [name]: data[name].map(({ german, ...row }) => row) });
    const translated = data[name].filter(({ german }) => german && key.length === 1);
    if (translated.length > 0)
      await db.insert({
        [`${name}_translations`]: translated.map(({ id, german }) => ({ id, locale: 'de', label: german })),
      });
  }
}

function tablesOf(key, listened) {
  const keyFor = (name) => [...key.slice(0, -1), name];
  const owned = (className) => ({ className, foreignKey: keyFor('up_id') });
  const linked = (className) => ({
    className,
    through: 'Links',
    foreignKey: keyFor('from_id'),
    targetForeignKey: keyFor('to_id'),
  });

  class Children extends Table {
    initialize() {
      this.belongsTo('Owners');
      this.belongsTo('Ups', owned('Parents'));
      if (key.length === 1) this.addBehavior('Translate', { fields: ['label'], defaultLocale: 'en' });
      this.getEventManager().on('Model.beforeFind', (_event, query) => {
        if (listened.has(this.getAlias())) query.where(listened.get(this.getAlias()));
      });
    }

    findDrawn(query, { kept, withOwners }) {
      return (withOwners ? query.leftJoinWith('Owners') : query).where(kept);
    }
  }

  class Parents extends Children {
    initialize() {
      super.initialize();
      this.hasMany('AllOwned', owned('Children'));
      this.hasMany('AllSubs', owned('Parents'));
      this.belongsToMany('AllLinked', linked('Children'));
      this.hasOne('Ones', owned('Children'));
      this.partitionableHasMany('FirstSubs', { ...owned('Parents'), limit: FIRST_SUBS.limit, sort: 'n DESC' });
      this.partitionableHasMany('Owned', owned('Children'));
      this.partitionableHasMany('Subs', owned('Parents'));
      this.partitionableBelongsToMany('Linked', linked('Children'));
      this.partitionableBelongsToMany('Friends', linked('Parents'));
      for (const [name, via] of Object.entries(VIA)) this.partitionableHasMany(name, { via });
      for (const name of ['Ones', ...DIRECT, ...VIAS]) this.getAssociation(name).setProperty(`of${name}`);
    }
  }
  return { Parents, Children };
}

const sortTerm = fc.record({
  by: pick('votes', 'label', 'flag', 'price', 'parity', 'owner', 'weight'),
  descending: fc.boolean(),
  nulls: pick(undefined, undefined, 'FIRST', 'LAST'),
});

/** Half of them are those that an index serves. */
const sorts = fc.oneof(
  fc.constant([
    { by: 'weight', descending: true },
    { by: 'votes', descending: true },
  ]),
  fc.uniqueArray(sortTerm, { minLength: 1, maxLength: 2, selector: ({ by }) => by }),
);

/** The settings of one association, or with the name `Children` of a root query. */
export function lists(names = [...DIRECT, ...DIRECT, ...VIAS], settings = {}) {
  return fc
    .record({
      name: pick(...names),
      sort: sorts,
      limit: pick(1, 2, 2, 3, 3, null),
      offset: pick(0, 0, 0, 1, 2),
      withTies: pick(false, false, true),
      fromEnd: pick(false, false, true),
      filter: filters,
      filteredBy: pick('conditions', 'finder', 'listener'),
      ...Object.fromEntries(Object.entries(settings).map(([name, values]) => [name, pick(...values)])),
    })
    .map((list) => {
      const isIndexed = list.sort[0].by === 'weight' && list.sort[1]?.by === 'votes' && isLinked(list.name);
      const sort = list.sort.filter(({ by }) => (by === 'weight' ? isLinked(list.name) : !isIndexed));
      return { ...list, sort: sort.length > 0 ? sort : [{ by: 'votes', descending: false }] };
    });
}

/** A field of the model as the ORM names it. */
export function fieldOf(by, alias) {
  if (by === 'parity') return sql`${sql.ref(`${alias}.votes`)} % 2`;
  return { owner: 'Owners.name', weight: 'Links.weight' }[by] ?? `${alias}.${by}`;
}

export function sortOf(sort, alias) {
  return sort.map(({ by, descending, nulls }) => [
    fieldOf(by, alias),
    `${descending ? 'DESC' : 'ASC'}${nulls ? ` NULLS ${nulls}` : ''}`,
  ]);
}

export const conditionsOf = (filter) => FILTERS[filter][0];
export const numbers = (rows) => rows.map(({ n }) => n);

/** One drawn case's tables, set up for it, and its model. */
class Case {
  constructor(orm, model, listened, strategy, loader) {
    Object.assign(this, { orm, model, listened, strategy, loader, parents: orm.get('Parents') });
  }

  #finder({ filter, filteredBy, sort }, alias, withOwners = false) {
    if (filteredBy === 'listener') this.listened.set(alias, conditionsOf(filter));
    const kept = filteredBy === 'finder' ? conditionsOf(filter) : {};
    return { kept, withOwners: withOwners || sort.some(({ by }) => by === 'owner') };
  }

  /** Gives an association the settings of a drawn list. */
  declare(list, source = this.parents, name = list.name) {
    const association = source
      .getAssociation(name)
      .setSort(sortOf(list.sort, name))
      .setConditions(list.filteredBy === 'conditions' ? conditionsOf(list.filter) : {})
      .setFinder({ drawn: this.#finder(list, name) });
    if (name === 'Ones') return association;
    return association
      .setLimit(list.limit)
      .setSingleResult(list.isSingle ?? false)
      .setOffset(list.offset)
      .setWithTies(list.withTies)
      .setFromEnd(list.fromEnd)
      .setPageInfoProperty(list.isPaged ? `${name}Page` : null)
      .setCountProperty(list.isCounted ? `${name}Count` : null)
      .setFilterStrategy(this.strategy)
      .setStrategy(this.loader);
  }

  /** A root query with the settings of a drawn list. */
  root(list, withOwners = false) {
    return this.orm
      .get('Children')
      .find('drawn', this.#finder(list, 'Children', withOwners))
      .where(list.filteredBy === 'conditions' ? conditionsOf(list.filter) : {})
      .orderBy(sortOf(list.sort, 'Children'))
      .limit(list.limit)
      .offset(list.offset)
      .withTies(list.withTies)
      .fromEnd(list.fromEnd);
  }
}

/**
 * Declares tests for a plain and a composite key. `property(title, arbitraries, check)` calls `check(drawn, case)` for
 * each draw, with the strategies in turn. That gives `[actual, expected]`, and the draws must differ in those.
 */
export function eachKey(db, declare) {
  for (const key of [['id'], ['realm', 'id']]) {
    describe(`with the key (${key})`, () => {
      const data = drawData(key.length > 1 ? ['a', 'b'] : ['a']);
      beforeAll(() => load(db, data, key));

      declare((title, arbitraries, check) =>
        test(title, { timeout: 3_000_000 }, async () => {
          const listened = new Map();
          const orms = [];
          const draws = fc.sample(fc.record({ ...arbitraries, locale: pick('en', 'en', 'de') }), {
            seed: SEED,
            numRuns: RUNS,
            unbiased: true,
          });
          const outcomes = new Set();
          for (const [i, drawn] of draws.entries()) {
            const at = i % db.strategies.length;
            const [filterStrategy, loader] = [db.strategies[at], LOADERS[i % LOADERS.length]];
            orms[at] ??= await db.connect(tablesOf(key, listened), { filterStrategy, pool: { max: 1 } });
            const model = new Model(data, db.engine !== 'postgres', drawn.locale === 'de' && key.length === 1);
            const told = `draw ${i}, ${filterStrategy} by ${loader}: ${JSON.stringify(drawn)}`;
            listened.clear();
            const [actual, expected] = await TranslateBehavior.withLocale(drawn.locale, () =>
              check(drawn, new Case(orms[at], model, listened, filterStrategy, loader)),
            ).catch((cause) => Promise.reject(new Error(`${told}\n${cause.message}\n${cause.sql ?? ''}`, { cause })));
            expect(actual, told).toEqual(expected);
            outcomes.add(JSON.stringify(expected));
          }
          expect(outcomes.size).toBeGreaterThan(RUNS ** 0.75 / 2);
        }),
      );
    });
  }
}
