import { type DialectAdapter, Kysely } from 'kysely';
import type { KyselyParts } from './drivers/kysely.js';
import type { Database } from './database.js';
import { joiningDriver, SHARE } from './joining-driver.js';
import { afterCommit, type Block } from './block.js';

type Method = (...args: unknown[]) => object;
type Callback = (db: Kysely<unknown>) => unknown;

/** The methods that give another instance on the same connections. */
const COPYING = [
  ...['withSchema', 'withPlugin', 'withoutPlugins', 'withTables'],
  ...['$extendTables', '$omitTables', '$pickTables'],
];

/** Kysely's classes keep their state private, so an object's methods are replaced in place. */
function mapResults<T extends object>(target: T, names: readonly string[], map: (result: never) => object): T {
  const methods = target as Record<string, Method | undefined>;
  for (const name of names) {
    const method = methods[name];
    if (method) methods[name] = (...args) => map(method.apply(target, args) as never);
  }
  return target;
}

/** Makes table calls in the callback of `transaction()` or `connection()` join it, where they would wait for it. */
function sharing(database: Database, builder: { execute(callback: Callback, ...rest: unknown[]): unknown }): object {
  const execute = builder.execute.bind(builder);
  builder.execute = (callback, ...rest) =>
    database.call('orm.db', async () => {
      let committed: Block | undefined;
      const inBlock: Callback = async (db) => {
        const [block] = (await db.withoutPlugins().executeQuery<Block>(SHARE)).rows;
        if (db.isTransaction) committed = block;
        return database.enter(block, () => callback(joining(database, db)));
      };
      const result = await execute(inBlock, ...rest);
      if (committed) await afterCommit(committed.outcome!);
      return result;
    });
  return mapResults(builder, ['setAccessMode', 'setIsolationLevel'], (next) => sharing(database, next));
}

function joining<Schema>(database: Database, db: Kysely<Schema>): Kysely<Schema> {
  mapResults(db, ['transaction', 'connection'], (builder) => sharing(database, builder));
  return mapResults(db, COPYING, (copy) => joining(database, copy));
}

/** A Kysely instance like the primary's, plugins included, whose statements join the caller's transaction. */
export function joiningKysely<Schema>(database: Database, parts: KyselyParts): Kysely<Schema> {
  // Calls already queue for SQLite's single connection. A second queue would deadlock.
  const adapter = new Proxy(parts.adapter, {
    get: (target, name): unknown => name === 'supportsMultipleConnections' || target[name as keyof DialectAdapter],
  });
  const db = new Kysely<Schema>({
    plugins: [...parts.plugins],
    dialect: {
      createAdapter: () => adapter,
      createDriver: () => joiningDriver(database),
      createIntrospector: parts.introspector,
      createQueryCompiler: () => parts.compiler,
    },
  });
  return joining(database, db);
}
