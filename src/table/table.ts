import { sql } from 'kysely';
import { loadInto } from '../eager/load-into.js';
import type { Entity, Row } from '../entity/entity.js';
import { EventManager } from '../event/event-manager.js';
import { checkEntity } from '../persistence/graph.js';
import { newEntity, patchEntity } from '../persistence/marshaller.js';
import type { BulkOptions, MarshalOptions, SaveOptions } from '../persistence/options.js';
import { changeAll } from '../persistence/rows.js';
import { equalTo } from '../query/conditions.js';
import type { Conditions, Contain, FindOptions } from '../query/inputs.js';
import { Query } from '../query/query.js';
import { isPromise, show, toList } from '../support/check.js';
import { ConfigurationError, QueryError, RecordNotFoundError } from '../support/errors.js';
import type { ConditionsArgument } from '../types/clauses.js';
import type { ContainArgument } from '../types/contain.js';
import type { DataArgument, UpdateArgument, Writable } from '../types/data.js';
import type { Found, Got, Loaded, OptionsArgument } from '../types/find.js';
import type { EntityIn, QueryIn } from '../types/result.js';
import type { Scoped } from '../types/scope.js';
import type { Behavior, BehaviorClass } from './behavior.js';
import { Behaviors } from './behaviors.js';
import { TableDefinition } from './definition.js';
import { EVENT_NAMES, listenWithMethods, type TableEvents } from './events.js';
import { asList, type ListOptions } from './list-finder.js';

/**
 * The way to one table's rows. Extend it, and declare associations in `initialize()`.
 *
 * @example
 * class ArticlesTable extends Table {
 *   initialize(): void {
 *     this.belongsTo('Authors');
 *   }
 *   findPublished(query: Query): Query {
 *     return query.where({ [this.aliasField('published')]: true });
 *   }
 * }
 */
export class Table extends TableDefinition {
  readonly #events = new EventManager<TableEvents>(this, EVENT_NAMES);
  readonly #behaviors = new Behaviors(this);

  // Some methods have two overloads where one would do, because only then can a plain signature override them.

  /** Called once, after construction. */
  initialize(): void {}

  getEventManager<S>(this: Scoped<S>): EventManager<TableEvents<S>>;
  getEventManager(): EventManager<TableEvents> {
    return this.#events;
  }

  /** Adds `'Timestamp'`, `'Translate'` or a class of your own. */
  addBehavior(behavior: string | BehaviorClass, config: object = {}): this {
    this.#behaviors.add(behavior, config);
    return this;
  }

  hasBehavior(behavior: string | BehaviorClass): boolean {
    return this.#behaviors.find(behavior) !== undefined;
  }

  getBehavior<Instance extends Behavior<object>>(behavior: BehaviorClass<Instance>): Instance;
  getBehavior(name: string): Behavior & Row;
  getBehavior(behavior: string | BehaviorClass): Behavior<object> {
    return this.#behaviors.get(behavior);
  }

  /** Starts a query, with a finder: `all`, `list`, or `published` for a method `findPublished`. */
  find<S>(this: Scoped<S>): QueryIn<S>;
  find<S, const Options, Name extends string = 'all'>(
    this: Scoped<S>,
    type: Name | undefined,
    options?: OptionsArgument<S, Options>,
  ): Found<Entity & Row, S, Name, Options>;
  find(type?: string, options?: FindOptions): Query {
    const query = new Query(this, this._context.runner);
    return type === undefined && options === undefined ? query : query.find(type ?? 'all', options);
  }

  findAll(query: Query): Query {
    return query;
  }

  /** Gives a Map from each row's key to its display field. */
  findList(query: Query, options: ListOptions): Query {
    asList(query, options);
    return query;
  }

  /** The row with this primary key, which is a list if composite. Throws RecordNotFoundError if there is none. */
  get<S>(this: Scoped<S>, key: unknown): Promise<EntityIn<S>>;
  get<S, const Options>(
    this: Scoped<S>,
    key: unknown,
    options: OptionsArgument<S, Options> | undefined,
  ): Promise<Got<S, Options>>;
  async get(key: unknown, options: FindOptions & { finder?: string } = {}): Promise<Entity & Row> {
    const alias = this.getAlias();
    const names = await this._context.catalog.withKnownTables(() => this._primaryKey());
    const values = toList(key);
    if (names.length === 0)
      throw new ConfigurationError(`${alias}: get() needs a primary key. Call setPrimaryKey(), or use find().`);
    if (values.length !== names.length)
      throw new QueryError(`${alias}: expected a value for each of (${names.join(', ')}), got ${show(key)}.`);
    const conditions = equalTo(
      names.map((name, i) => [name, values[i]]),
      alias,
    );
    const row = await this.find(options.finder, options).where(conditions).first();
    if (row === null) throw new RecordNotFoundError(`${alias}: there is no row with the key ${show(key)}.`);
    return row;
  }

  exists<S, const Input>(this: Scoped<S>, conditions: ConditionsArgument<S, Input>): Promise<boolean>;
  async exists(conditions: Conditions): Promise<boolean> {
    return (
      (await this.find()
        .where(conditions)
        .select({ found: sql`1` })
        .disableHydration()
        .first()) !== null
    );
  }

  /** Loads associations into entities or rows that were read before, and gives those back. */
  loadInto<S, Rows extends object, const Input, TopKeys extends string = never>(
    this: Scoped<S>,
    entities: Rows,
    contain: ContainArgument<S, Input, TopKeys>,
  ): Promise<Loaded<S, Rows, Input>>;
  async loadInto(entities: object, contain: Contain): Promise<object> {
    await loadInto(this.find().contain(contain), toList(entities));
    return entities;
  }

  newEmptyEntity<S>(this: Scoped<S>): Writable<S>;
  newEmptyEntity(): Entity & Row {
    return newEntity(this);
  }

  /** An entity from untrusted input, which is cast and validated. What is refused becomes a field error. */
  newEntity<S, Input>(this: Scoped<S>, data: DataArgument<S, Input>): Writable<S>;
  newEntity<S, Input>(this: Scoped<S>, data: DataArgument<S, Input>, options: MarshalOptions | undefined): Writable<S>;
  newEntity(data: object, options: MarshalOptions = {}): Entity & Row {
    return patchEntity(this, newEntity(this), data, options);
  }

  newEntities<S, Input>(
    this: Scoped<S>,
    data: readonly DataArgument<S, Input>[],
    options?: MarshalOptions,
  ): Writable<S>[];
  newEntities(data: readonly object[], options: MarshalOptions = {}): (Entity & Row)[] {
    if (!Array.isArray(data))
      throw new QueryError(`${this.getAlias()}: expected a list of objects, got ${show(data)}.`);
    return data.map((item: object) => this.newEntity(item, options));
  }

  /** Sets untrusted input on an entity, as `newEntity()` does. */
  patchEntity<Saved extends Entity, S, Input>(this: Scoped<S>, entity: Saved, data: DataArgument<S, Input>): Saved;
  patchEntity<Saved extends Entity, S, Input>(
    this: Scoped<S>,
    entity: Saved,
    data: DataArgument<S, Input>,
    options: MarshalOptions | undefined,
  ): Saved;
  patchEntity(entity: Entity, data: object, options: MarshalOptions = {}): Entity {
    return patchEntity(this, checkEntity(this, entity), data, options);
  }

  /**
   * Writes what has changed in an entity and in those that it holds, in one transaction. Gives `false` if there
   * are errors or a listener stops it; the database's own errors are thrown.
   */
  async save<Saved extends Entity>(entity: Saved, options: SaveOptions = {}): Promise<Saved | false> {
    return (await this._context.writer.save(this, [entity], options)) ? false : entity;
  }

  /** Like `save()`, but throws PersistenceFailedError where that gives `false`. */
  async saveOrFail<Saved extends Entity>(entity: Saved, options: SaveOptions = {}): Promise<Saved> {
    const refusal = await this._context.writer.save(this, [entity], options);
    if (refusal) throw refusal;
    return entity;
  }

  /** Saves all of them or none. */
  async saveMany<Saved extends Entity>(entities: Saved[], options: SaveOptions = {}): Promise<Saved[] | false> {
    return (await this._context.writer.save(this, entities, options)) ? false : entities;
  }

  /** Deletes an entity's row and its dependents. Gives `false` if there is no such row or a listener stops it. */
  async delete(entity: Entity, options: Row = {}): Promise<boolean> {
    return !(await this._context.writer.delete(this, entity, options));
  }

  async deleteOrFail(entity: Entity, options: Row = {}): Promise<true> {
    const refusal = await this._context.writer.delete(this, entity, options);
    if (refusal) throw refusal;
    return true;
  }

  /** One UPDATE, with no events. Values may be Kysely expressions. Gives the number of rows. */
  updateAll<S, Fields, const Input>(
    this: Scoped<S>,
    fields: UpdateArgument<S, Fields>,
    conditions: ConditionsArgument<S, Input>,
    options?: BulkOptions,
  ): Promise<number>;
  updateAll(fields: Row, conditions: Conditions, options: BulkOptions = {}): Promise<number> {
    return changeAll(this, 'update', fields, conditions, options);
  }

  /** One DELETE, with no events and no cascade. Gives the number of rows. */
  deleteAll<S, const Input>(
    this: Scoped<S>,
    conditions: ConditionsArgument<S, Input>,
    options?: BulkOptions,
  ): Promise<number>;
  deleteAll(conditions: Conditions, options: BulkOptions = {}): Promise<number> {
    return changeAll(this, 'delete', undefined, conditions, options);
  }

  /** @internal */
  get _finderOwners(): object[] {
    return [this, ...this.#behaviors.all];
  }

  /** @internal */
  _initialize(): void {
    if (isPromise(this.initialize() as unknown))
      throw new ConfigurationError(`${this.getAlias()}: initialize() cannot be async.`);
    listenWithMethods(this, this.#events);
  }
}
