import type { Kysely } from 'kysely';
import { BEHAVIORS } from './behaviors/shipped.js';
import { checkSettings, type ConnectOptions, type Source, PATH } from './orm/connect-options.js';
import { Database } from './db/database.js';
import { Failures } from './db/failures.js';
import { Server } from './db/server.js';
import type { Dialect } from './engines/dialect.js';
import type { Pool } from './db/drivers/connection.js';
import { refuse } from './db/drivers/driver.js';
import { driverOf } from './db/drivers/drivers.js';
import { type Engine, engineOfKysely } from './db/drivers/engines.js';
import { type KyselyParts, partsOf, poolOf } from './db/kysely/user-pool.js';
import { cleanUrl, passwordsIn, splitHosts } from './db/drivers/url.js';
import { EagerLoader } from './read/load/eager-loader.js';
import { checkTableClass, Locator } from './orm/locator.js';
import { Orm } from './orm/orm.js';
import { Writer } from './write/writer.js';
import { openCatalog } from './orm/open-catalog.js';
import type { Catalog } from './schema/catalog.js';
import type { Context } from './orm/table/context.js';

/** The value is never shown, since it may hold a password. */
function engineOf(source: Source): Engine {
  if (typeof source === 'string') return driverOf(source).engine;
  if (typeof source?.getExecutor === 'function') return engineOfKysely(source as Kysely<unknown>);
  return refuse(
    `expected a URL such as 'sqlite:blog.db', or a Kysely instance, got ${source === null ? 'null' : typeof source}.`,
  );
}

/** A URL may name several hosts. */
function serversOf(sources: readonly Source[]): Source[] {
  return sources.flatMap<Source>((source) => (typeof source === 'string' ? splitHosts(cleanUrl(source)) : source));
}

async function openPool(source: Source, engine: Engine, options: ConnectOptions): Promise<Pool> {
  if (typeof source === 'string') return driverOf(source).open(source, options);
  const pool = poolOf(source as Kysely<unknown>);
  return engine.adapt?.(pool) ?? pool;
}

function ownParts({ Adapter, Introspector }: Engine, dialect: Dialect): KyselyParts {
  return {
    adapter: new Adapter(),
    compiler: dialect.createCompiler(),
    plugins: [],
    introspector: (db) => new Introspector(db),
  };
}

async function checkVersion(dialect: Dialect, database: Database): Promise<void> {
  const { version } = database.primary.server.pool;
  if (version) dialect.version.text = version;
  else await dialect.readVersion(database.primary.runner(PATH));
  if (dialect.version.isAtLeast(dialect.oldestVersion)) return;
  refuse(
    `${dialect.label} ${dialect.version.text} is too old for the window functions and catalog queries in use. Upgrade to ${dialect.oldestVersion} or later.`,
  );
}

/**
 * The work of `connect()`.
 *
 * @param version Stands in for the server's, where the command line has a schema cache and no database.
 */
export async function open(source: Source, options: ConnectOptions, version?: string): Promise<Orm> {
  const engine = engineOf(serversOf([source])[0]);
  const ownsDriver = typeof source === 'string';
  checkSettings(options, ownsDriver);
  const { tables = {}, onStatement, naming } = options;
  const filterStrategy = options.filterStrategy ?? 'inSubqueryTable';
  const classes = new Map(Object.entries(tables).map(([alias, Class]) => [alias, checkTableClass(alias, Class)]));
  const primaries = serversOf([source, ...(options.failover ?? [])]);
  const replicas = serversOf(options.replicas ?? []);
  if ([...primaries, ...replicas].some((other) => typeof other !== typeof source || engineOf(other) !== engine))
    refuse('every replica and failover must be of the same engine as the primary, and given in the same way.');

  const dialect = new engine.Dialect(ownsDriver);
  const pools: Pool[] = [];
  async function openServer(one: Source, role: 'primary' | 'replica'): Promise<Server> {
    const pool = await openPool(one, engine, options);
    pools.push(pool);
    return new Server(
      pool,
      dialect,
      new Failures(dialect, typeof one === 'string' ? passwordsIn(one) : []),
      role,
      onStatement,
    );
  }
  const writers = await Promise.all(primaries.map((one) => openServer(one, 'primary')));
  const database = new Database(writers, await Promise.all(replicas.map((one) => openServer(one, 'replica'))));
  let catalog: Catalog;
  try {
    if (version) dialect.version.text = version;
    else await checkVersion(dialect, database);
    catalog = await openCatalog(database, pools, options);
  } catch (error) {
    await database.close(ownsDriver).catch(() => {});
    throw error;
  }

  const context = {
    database,
    dialect,
    catalog,
    filterStrategy,
    naming,
    readBack: options.readBack ?? false,
    behaviors: BEHAVIORS,
    writer: new Writer(),
  } as Context;
  context.locator = new Locator(context, classes);
  context.runner = new EagerLoader(context);
  return new Orm(context, ownsDriver, ownsDriver ? ownParts(engine, dialect) : partsOf(source as Kysely<unknown>));
}
