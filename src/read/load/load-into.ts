import type { Association } from '../../model/association/association.js';
import { checkSourcesSaved } from '../../model/association/conditions.js';
import { storedValue, Tracked } from '../../model/entity/state.js';
import { NO_PAGE, type Page, pageOf } from '../paging/page.js';
import { planned } from '../plan/plan-cache.js';
import { type Load, planLoad } from '../plan/plan.js';
import { positionIn } from '../plan/positions.js';
import { prepareBelow } from '../prepare/prepare.js';
import type { Prepared } from '../prepare/prepared.js';
import { checkCallback } from '../../model/query/contain.js';
import type { QueryCallback } from '../../model/query/inputs.js';
import { show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { runSteps } from '../../sql/maybe-promise.js';
import type { Query } from '../../model/query/query.js';
import { Execution, serverFor } from './execution.js';
import { ParentKeys } from './parent-keys.js';
import { attach, byOrdinal, format, loadAssociation, loaderFor, objectsOf } from './results.js';

// Loading for rows that are already there.

function checkOwners(owners: unknown, path: string, what: string): void {
  const odd = Array.isArray(owners) ? owners.findIndex((owner) => typeof owner !== 'object' || owner === null) : 0;
  if (odd >= 0)
    throw new QueryError(`${path}: expected ${what}, got ${show(Array.isArray(owners) ? owners[odd] : owners)}.`);
}

function keysOf(owners: readonly object[], { link }: Load, path: string): ParentKeys {
  const rows = owners.map((owner) => link.sourceKey.map((column) => storedValue(owner, column, path)));
  return new ParentKeys(link, rows, [...link.sourceKey.keys()]);
}

function planLoads({ loaded }: Prepared): Load[] {
  for (const { association } of loaded) association._checkProperties();
  return loaded.map((one) => planLoad(one));
}

const planPages = ({ loaded }: Prepared): Load[] => [planLoad(loaded[0], true)];

/** Plans what a query contains, and hands that to `use` without running the query itself. */
function withLoads<T>(
  query: Query,
  make: (find: Prepared) => Load[],
  use: (loads: Load[], execution: Execution) => Promise<T>,
): Promise<T> {
  const { database, catalog } = query.getRepository()._context;
  return database.read(query._path, (transaction) =>
    catalog.withCurrentSchema(async () => {
      const call = planned(await runSteps(prepareBelow(query.clone(), 0, false)), make);
      return use(call.plan, new Execution(transaction ?? serverFor(database, call), call.values));
    }),
  );
}

/** Loads what a query contains into its owners. */
export async function loadInto(query: Query, owners: readonly object[]): Promise<void> {
  checkOwners(owners, query._path, 'entities to load into');
  query._state.hydrate = owners.length === 0 || owners[0] instanceof Tracked;
  await withLoads(query, planLoads, async (loads, execution) => {
    for (const { association } of loads) checkSourcesSaved(association, owners);
    const keys = loads.map((load) => keysOf(owners, load, query._path));
    for (const [i, load] of loads.entries()) {
      const values = await loadAssociation(load, keys[i], undefined, execution);
      owners.forEach((owner, n) => load.properties.forEach((name, at) => attach(owner, name, values[at][n])));
    }
  });
}

/** A page of an association's rows for each parent. */
export async function loadFor(
  association: Association,
  parents: readonly object[],
  callback: QueryCallback | undefined,
): Promise<Page<unknown>[]> {
  const path = association._path;
  checkOwners(parents, path, 'a list of entities to load for');
  const query: Query = association.getSource().find();
  query._state.contain = [{ path: [association.getName()], options: { queryBuilder: checkCallback(callback, path) } }];
  return withLoads(query, planPages, async ([load], execution) => {
    const { plan } = load;
    const keys = keysOf(parents, load, path);
    const { rows, ordinals, pages } = await loaderFor(load, keys, execution).children(undefined);
    const rowLists = byOrdinal(rows, ordinals, keys.keys.length);
    const lists = byOrdinal(await objectsOf(plan, rows, undefined, execution), ordinals, keys.keys.length);
    const results = new Map<number, unknown>();
    for (const ordinal of new Set(keys.ownerOrdinals))
      results.set(ordinal, await format([...(lists[ordinal] ?? [])], plan.formatters, execution));
    const { cursors } = plan.positions!.bounds.in(execution.values);
    return keys.ownerOrdinals.map((ordinal) =>
      pageOf(path, lists[ordinal] ?? [], results.get(ordinal), pages?.[ordinal] ?? NO_PAGE, (i) =>
        cursors.write(keys.keys[ordinal].values, positionIn(rowLists[ordinal][i], plan.positions!)),
      ),
    );
  });
}
