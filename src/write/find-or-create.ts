import { Entity, type Row } from '../model/entity/entity.js';
import { isNew } from '../model/entity/state.js';
import { equalitiesOf } from '../model/query/condition-tree.js';
import { Query } from '../model/query/query.js';
import { checkOptions, isPlainObject, show } from '../sql/check.js';
import { ConflictError, ConstraintError, QueryError } from '../sql/errors.js';
import type { Table } from '../orm/table/table.js';
import { PersistenceFailedError } from './errors.js';
import { current } from './key-set.js';
import type { FindOrCreateOptions } from './options.js';

type Callback = (entity: Entity & Row) => unknown;

/** How often the insert is made again after a conflict, which several callers who insert one key can cause. */
const RETRIES = 5;

export function findOrCreate(
  table: Table,
  search: unknown,
  callback: Callback | null | undefined,
  given: FindOrCreateOptions,
): Promise<Entity> {
  const { database, writer } = table._context;
  const path = table.getAlias();
  return database.call(path, async () => {
    checkOptions(QueryError, path, given);
    if (typeof (callback ?? Object) !== 'function')
      throw new QueryError(`${path}: expected a function that fills a new entity, got ${show(callback)}.`);
    const { defaults = true, ...options } = given;
    const query = queryFor(table, search).useWriteRole();
    const found = await query.clone().first();
    if (found) return found as Entity;

    const blank = defaults && isPlainObject(search) ? entityFrom(table, search) : table.newEmptyEntity();
    const result = await callback?.(blank);
    const entity = result instanceof Entity ? result : blank;
    for (let tries = 0; ; tries++) {
      const error = await writer.save(table, [entity], options).catch((thrown: unknown) => thrown);
      if (!error) return entity;
      // A caller who was faster shows as a duplicate key, or as a failed rule that the row be unique.
      const mayRetry = error instanceof ConflictError && !database.transaction && tries < RETRIES;
      const isLost =
        error instanceof PersistenceFailedError || (error instanceof ConstraintError && error.kind === 'unique');
      const winner = isNew(entity) && (isLost || mayRetry) && (await current(query.clone()).first());
      if (winner) return winner as Entity;
      if (!mayRetry || !isNew(entity)) throw error;
    }
  });
}

function queryFor(table: Table, search: unknown): Query {
  const path = table.getAlias();
  if (search instanceof Query) {
    if (search.getRepository().getTable() === table.getTable()) return search.clone();
    throw new QueryError(`${path}: got a query of '${search.getRepository().getTable()}'. Pass it to that table.`);
  }
  if (isPlainObject(search) && Object.keys(search).length > 0) return table.find().where(search);
  if (typeof search !== 'function')
    throw new QueryError(`${path}: expected conditions, a query or a function to search with, got ${show(search)}.`);
  const query = table.find();
  search(query);
  return query;
}

/** An entity with the values that conditions ask columns to equal. The caller's own code names them, so all are allowed. */
function entityFrom(table: Table, conditions: Row): Entity & Row {
  const entries = [...equalitiesOf(table, conditions, true)];
  const accessibleFields = Object.fromEntries(entries.map(([name]) => [name, true]));
  return table.newEntity(Object.fromEntries(entries), { accessibleFields });
}
