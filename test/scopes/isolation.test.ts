import fc from 'fast-check';
import { ConflictError, PartitionableError } from 'partitionable';
import { beforeEach, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { CALLS, Draw, EXEMPT } from './calls.js';
import { current, idOf, isSeeded, labelOf, SOFT_TABLES, tables, TenantDatabase } from './tenants.js';

const NAMES = Object.entries(CALLS).flatMap(([owner, calls]) =>
  Object.keys(calls).map((method) => `${owner}.${method}`),
);
const WRITES = NAMES.filter(
  (name) => /save|delete|All$|Entit|link|replace$|Create|Behavior/i.test(name) && name !== 'Table.findAll',
);
const RUNS = Number(process.env.PROPERTY_RUNS ?? 1);
const SEED = Number(process.env.PROPERTY_SEED ?? 1);

/** Short lists of calls, which together have each of `names` so many times. */
function scripts(names, times, seed) {
  const all = new Array(times).fill(names).flat();
  const dice = fc.sample(fc.array(fc.noBias(fc.nat(839)), { minLength: 61, maxLength: 61 }), {
    seed,
    numRuns: all.length,
  });
  const [order] = fc.sample(fc.noBias(fc.shuffledSubarray(all, { minLength: all.length })), { seed, numRuns: 1 });
  const steps = order.map((name, i) => ({ name, dice: dice[i] }));
  return Array.from({ length: Math.ceil(steps.length / 14) }, (_, i) => steps.slice(i * 14, i * 14 + 14));
}

/** As JSON has it, but without the keys and times that differ from run to run. */
function comparable(result) {
  const key = (id) => (typeof id === 'number' && !isSeeded(id) ? 'generated' : id);
  const replacer = (name, value) => {
    if (value instanceof Map) return [...value].map(([id, shown]) => [key(id), shown]);
    if (name === 'deleted') return value !== null;
    return name !== 'tenant_id' && /(^|_)id$/.test(name) ? key(value) : value;
  };
  return JSON.parse(JSON.stringify({ result }, replacer)).result;
}

function methodsOf(instance) {
  const names = [];
  for (
    let holder = Object.getPrototypeOf(instance);
    holder !== Object.prototype;
    holder = Object.getPrototypeOf(holder)
  )
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(holder)))
      if (typeof value === 'function' && !/^(_|constructor$)/.test(name)) names.push(name);
  return names;
}

eachEngine('two tenants', (db) => {
  let database;
  beforeEach(async () => (database = await TenantDatabase.create(db)));

  async function open(filterStrategy) {
    const orm = await db.connect(tables, { filterStrategy });
    await database.reset();
    const articles = orm.get('Articles');
    const cursorsOf = async (tenant) => [
      (await articles.find().orderBy('votes').limit(2).toPage()).endCursor,
      (await articles.TopComments.loadFor([{ id: idOf(tenant, 1) }], (query) => query.limit(1)))[0].endCursor,
    ];
    return { orm, cursors: { 1: await current.run(1, cursorsOf, 1), 2: await current.run(2, cursorsOf, 2) } };
  }

  /** Makes one call as a tenant, and gives its result or the name of its error. */
  async function call({ orm, cursors }, tenant, { name, dice }, mayBeHard) {
    const [owner, method] = name.split('.');
    for (;;) {
      const draw = new Draw(orm, tenant, dice, { cursors, mayBeHard });
      try {
        return {
          name,
          result: comparable(await current.run(tenant, () => draw.inAnyLocale(() => CALLS[owner][method](draw)))),
        };
      } catch (error) {
        if (!(error instanceof PartitionableError)) throw error;
        // The tenants' statements may deadlock.
        if (!(error instanceof ConflictError)) return { name, error: error.name };
      }
    }
  }

  test('every public method is drawn, or is exempt', async () => {
    const orm = await db.connect(tables);
    const articles = orm.get('Articles');
    const instances = {
      Table: [articles],
      Query: [articles.find()],
      Association: [...articles.associations(), ...orm.get('Authors').associations()],
    };
    const missing = Object.entries(instances).flatMap(([owner, all]) =>
      [...new Set(all.flatMap(methodsOf))]
        .filter((name) => !Object.hasOwn(CALLS[owner], name) && !EXEMPT[owner].some((pattern) => pattern.test(name)))
        .map((name) => `${owner}.${name}`),
    );
    expect(missing).toEqual([]);
  });

  /**
   * Runs a list of calls for each tenant, at once and then alone. Whatever a call returned, counted, linked or changed
   * of the other tenant would make the two runs differ. Gives the outcomes.
   */
  async function compare(session, lists, round) {
    const run = async (tenant) => {
      const outcomes = [];
      for (const step of lists[tenant - 1]) outcomes.push(await call(session, tenant, step, true));
      return outcomes;
    };
    await database.reset();
    const together = await Promise.all([run(1), run(2)]);
    const contents = await database.contents();
    expect(contents.crossed, `round ${round}`).toEqual([]);
    for (const tenant of [1, 2]) {
      const place = `round ${round}, tenant ${tenant}`;
      await database.reset(tenant);
      const others = (await database.contents())[3 - tenant];
      for (const [i, outcome] of (await run(tenant)).entries()) {
        expect(together[tenant - 1][i], `${place}, call ${i}`).toEqual(outcome);
        expect(JSON.stringify(outcome), place).not.toContain(labelOf(3 - tenant));
      }
      const after = await database.contents();
      expect(comparable(contents[tenant]), place).toEqual(comparable(after[tenant]));
      expect(after[3 - tenant], place).toEqual(others);
    }
    return together.flat();
  }

  test('who call at once each get what they would get alone in the database', async () => {
    const sessions = [];
    for (const filterStrategy of db.strategies) sessions.push(await open(filterStrategy));
    // A call that always failed would prove nothing, so it is drawn until it has succeeded.
    const unproven = new Set(NAMES);
    for (let pass = 0, round = 0; unproven.size > 0 && pass < 5; pass++) {
      const [names, times] = pass === 0 ? [[...NAMES, ...WRITES, ...WRITES], RUNS] : [[...unproven], 3];
      const [ours, theirs] = [1, 2].map((tenant) => scripts(names, times, SEED * 100 + pass * 2 + tenant));
      for (const [i, list] of ours.entries()) {
        const outcomes = await compare(sessions[round % sessions.length], [list, theirs[i]], round++);
        for (const { name, error } of outcomes) if (!error) unproven.delete(name);
      }
    }
    expect([...unproven]).toEqual([]);
  });

  test('never remove a soft row without the option hard', async () => {
    const session = await open();
    const idsNow = () => Promise.all(SOFT_TABLES.map(async (name) => (await database.read(name)).map(({ id }) => id)));
    let marked = 0;
    for (const [round, script] of scripts([...NAMES, ...WRITES, ...WRITES, ...WRITES], RUNS, SEED).entries()) {
      await database.reset();
      let before = await idsNow();
      for (const step of script) {
        await call(session, 1, step, false);
        const after = await idsNow();
        expect(after, `round ${round}, ${step.name}`).toEqual(before.map((ids) => expect.arrayContaining(ids)));
        before = after;
      }
      for (const name of SOFT_TABLES) marked += (await database.read(name)).filter(({ deleted }) => deleted).length;
    }
    expect(marked).toBeGreaterThan(10);
  });
});
