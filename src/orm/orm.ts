import type { Kysely } from 'kysely';
import { joiningKysely } from '../db/kysely/orm-db.js';
import type { TransactionOptions } from '../db/options.js';
import type { KyselyParts } from '../db/kysely/user-pool.js';
import type { Sandbox } from '../db/sandbox.js';
import { checkChoice, show, toList } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import { warnOnce } from '../sql/warn.js';
import type { Context } from './table/context.js';
import type { DatabaseSchema } from '../types/database.js';
import type { Scoped } from '../types/scope.js';
import type { AllScopeNamesArgument } from '../types/strict.js';
import type { AliasArgument, TableAt } from '../types/tables.js';

/** A connection and its tables. `connect()` makes it. */
export class Orm<Classes = unknown> {
  /** For the compiler only: the classes that `connect()` was given. */
  declare readonly '~scope': () => Classes;
  /**
   * Kysely, for what the tables cannot say. Inside `transactional()` it joins the transaction. It takes the database's
   * own names, and gives the driver's own values and errors.
   *
   * @example
   * await orm.db.deleteFrom('articles_tags').where('weight', 'is', null).execute();
   */
  readonly db: Kysely<DatabaseSchema>;
  /** @internal */
  readonly _context: Context;
  readonly #ownsDriver: boolean;

  /** @internal */
  constructor(context: Context, ownsDriver: boolean, kysely: KyselyParts) {
    this._context = context;
    context.orm = this as Orm;
    this.#ownsDriver = ownsDriver;
    this.db = joiningKysely(context.database, kysely);
  }

  /**
   * The table of an alias. One with no class is a plain `Table`: `CourseMemberships` reads `course_memberships`.
   *
   * @example
   * const article = await orm.get('Articles').get(1);
   */
  get<Given, Alias extends string>(this: Scoped<Given>, alias: AliasArgument<Given, Alias>): TableAt<Given, Alias>;
  get(alias: string, options?: unknown): unknown {
    if (typeof options === 'object' && options !== null)
      warnOnce(
        'orm.get() takes no options. Give connect() a class for the alias, and call setTable() in initialize().',
      );
    return this._context.locator.get(alias);
  }

  /**
   * Runs `work` in a transaction, which every table call and `db` inside it joins. It commits when `work` ends, and
   * rolls back if it throws. A nested call is a savepoint. With `retries`, `work` runs again after a `ConflictError`,
   * so it should load what it changes, and leave other effects until after the commit.
   *
   * @example
   * await orm.transactional(
   *   async () => {
   *     const comment = await comments.get(1);
   *     comment.votes += 1;
   *     await comments.saveOrFail(comment);
   *   },
   *   { isolationLevel: 'serializable', retries: 5 },
   * );
   */
  async transactional<T>(work: () => T | Promise<T>, options?: TransactionOptions): Promise<T> {
    if (typeof work !== 'function') throw new QueryError(`transactional: expected a function, got ${show(work)}.`);
    return this._context.database.transactional('transactional', () => work(), options);
  }

  /**
   * Runs `work` with these scopes lifted on every table, for all that it starts.
   *
   * @example
   * const everyones = await orm.withoutScope('tenant', () => articles.find().count());
   */
  withoutScope<T, const Names = string>(names: AllScopeNamesArgument<Names>, work: () => T | Promise<T>): Promise<T>;
  async withoutScope<T>(names: string | readonly string[], work: () => T | Promise<T>): Promise<T> {
    const { scopeNames, locator } = this._context;
    const list = toList(names);
    // A table adds its scopes when it is first used.
    if (!list.every((name) => scopeNames.all.has(name))) locator.makeAll();
    for (const name of list) checkChoice(QueryError, 'withoutScope', 'scope', name, [...scopeNames.all]);
    if (typeof work !== 'function') throw new QueryError(`withoutScope: expected a function, got ${show(work)}.`);
    return scopeNames.lift(list, () => work());
  }

  /**
   * For tests. Until the rollback, every call of this ORM runs in one transaction, from whatever async context it
   * comes. The code under test still has its own transactions, retries and commit events. Calls take turns.
   *
   * @example
   * await using sandbox = await orm.sandbox();
   * await articles.saveOrFail(articles.newEntity({ title: 'Gone after this test' }));
   */
  async sandbox(): Promise<Sandbox> {
    const { database, catalog } = this._context;
    const { tables } = catalog;
    const close = await database.openSandbox('sandbox');
    let closing: Promise<void> | undefined;
    // A change of the schema that was reflected meanwhile has been rolled back too.
    const reflect = (): Promise<void> | void =>
      catalog.tables === tables || database.isClosed ? undefined : catalog.refresh();
    const rollback = (): Promise<void> => (closing ??= close().then(reflect));
    return { rollback, [Symbol.asyncDispose]: rollback };
  }

  /**
   * Reflects the database again. Call it in every process after a migration.
   *
   * @example
   * await orm.db.schema.alterTable('articles').addColumn('slug', 'text').execute();
   * await orm.refreshSchema();
   */
  refreshSchema(): Promise<void> {
    return this._context.catalog.refresh();
  }

  /**
   * Lets the calls and transactions that are under way finish, and then closes the connections, unless they are those of
   * a Kysely instance that was handed in. New calls get a `ConfigurationError` at once.
   *
   * @example
   * process.once('SIGTERM', () => orm.close());
   */
  close(): Promise<void> {
    return this._context.database.close(this.#ownsDriver);
  }
}
