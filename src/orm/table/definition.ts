import type { Key } from '../../model/association/association.js';
import { Entity, type Row } from '../../model/entity/entity.js';
import { EventManager } from '../../model/event/event-manager.js';
import type { Column } from '../../schema/column.js';
import { TableSchema } from '../../schema/table-schema.js';
import { checkName, checkNames, isPromise, show, unknownName } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { camelCase, camelize, singularName } from '../../sql/inflect.js';
import { warnOnce } from '../../sql/warn.js';
import type { Table } from './table.js';
import type { ScopeConditions } from '../../types/clauses.js';
import type { Scoped, Untyped } from '../../types/scope.js';
import type { UndeclaredAssociations } from '../../types/untyped.js';
import type { Behavior, BehaviorClass } from './behavior.js';
import { Behaviors } from './behaviors.js';
import type { Context, TableConfig } from './context.js';
import type { SoftDeleteBehavior } from '../../behaviors/soft-delete.js';
import type { Orm } from '../orm.js';
import { type ScopeOptions, Scopes } from './scopes.js';
import type { Conditions } from '../../model/query/inputs.js';
import { EVENT_NAMES, listenWithMethods, type TableEvents } from './events.js';

/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging -- associations become properties at run time */
export interface TableDefinition extends UndeclaredAssociations {
  /** For the compiler only. A generated file narrows it. */
  readonly '~scope': () => Untyped;
}

/** The part of a table that says what it is: its names, columns, scopes, events and behaviors. */
export abstract class TableDefinition {
  /** @internal */
  readonly _context: Context;
  /** @internal */
  readonly _scopes: Scopes;
  /** @internal Its alias, then those that its class may use for it: `TopComments`, `Comments`. */
  readonly _aliases: readonly string[];
  readonly #alias: string;
  readonly #schema: TableSchema;
  readonly #events = new EventManager<TableEvents>(this._table, EVENT_NAMES);
  readonly #behaviors = new Behaviors(this._table);
  readonly #conventionalTable: () => string;
  #table: string | undefined;
  /** @internal What `setPrimaryKey()` was given. */
  _givenKey: readonly string[] | undefined;
  /** @internal What `setLockingColumns()` was given. */
  _lockingColumns: readonly string[] = [];
  #displayField: string | undefined;
  #entityClass: typeof Entity | undefined;

  constructor(config: TableConfig) {
    if (!config?.context)
      throw new ConfigurationError(
        `${new.target.name}: tables are made by orm.get(). A constructor must pass its argument to super().`,
      );
    this._context = config.context;
    this._scopes = new Scopes(this._table, config.origins);
    this.#alias = config.alias;
    this._aliases = config.aliases;
    this.#conventionalTable = config.table;
    this.#schema = new TableSchema(config.context.catalog, this);
  }

  /** Called once, after construction. Declare associations and behaviors here. */
  initialize(): void {}

  /**
   * Where listeners are added to this table's events.
   *
   * @example
   * articles.getEventManager().on('Model.beforeFind', (event, query) => query.where({ published: true }));
   */
  getEventManager<S>(this: Scoped<S>): EventManager<TableEvents<S>>;
  getEventManager(): EventManager<TableEvents> {
    return this.#events;
  }

  /**
   * The ORM that the table belongs to, through which its methods and behaviors reach transactions and other tables.
   *
   * @example
   * await this.getOrm().transactional(() => this.deleteAll({ published: false }));
   */
  getOrm(): Orm {
    return this._context.orm;
  }

  /**
   * Hides the rows outside these conditions from every read and write, also through associations. The function runs
   * for each call, and gives conditions on the table's own columns, or `null` for none. Its equalities fill new rows.
   *
   * @example
   * this.addScope('tenant', () => ({ tenant_id: currentTenant() }));
   */
  addScope<S, const Input>(
    this: Scoped<S>,
    name: string,
    conditions: () => ScopeConditions<S, Input> | null,
    options?: ScopeOptions,
  ): this;
  addScope(name: string, conditions: () => Conditions | null, options: ScopeOptions = {}): this {
    this._scopes.add(name, conditions, options);
    return this;
  }

  /** Adds a shipped behavior by its name, such as `'Timestamp'`, or a class of your own. */
  addBehavior(behavior: string | BehaviorClass, config: object = {}): this {
    this.#behaviors.add(behavior, config);
    return this;
  }

  /** Whether it has a behavior, by its name or its class. */
  hasBehavior(behavior: string | BehaviorClass): boolean {
    return this.#behaviors.find(behavior) !== undefined;
  }

  /** A behavior that was added, by its name or, with its type, by its class. */
  getBehavior(name: 'SoftDelete'): SoftDeleteBehavior & Row;
  getBehavior<Instance extends Behavior<object>>(behavior: BehaviorClass<Instance>): Instance;
  getBehavior(name: string): Behavior & Row;
  getBehavior(behavior: string | BehaviorClass): Behavior<object> {
    return this.#behaviors.get(behavior);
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
    for (const name of ['save', 'delete'] as const) {
      if (!this._overrides(name)) continue;
      warnOnce(
        `${this.constructor.name}: only ${name}() runs your override, and not ${name}OrFail(), ${name}Many() or writes through associations. Listen on Model.before${camelize(name)} to reach them all.`,
      );
    }
    if ('defaultConnectionName' in this.constructor)
      warnOnce(`${this.#alias}: defaultConnectionName() is never called. Give the class to that database's connect().`);
  }

  /** @internal */
  protected abstract _overrides(method: 'save' | 'delete'): boolean;

  /** @internal Every definition is that of a table. */
  protected get _table(): Table {
    return this as TableDefinition as Table;
  }

  /** Its name in queries. The target of an association has that association's name. */
  getAlias(): string {
    return this.#alias;
  }

  /** `Articles.title` for `title`. Finders need it, since they also run under other aliases. */
  aliasField(field: string): string {
    return field.startsWith(`${this.#alias}.`) ? field : `${this.#alias}.${field}`;
  }

  /** The table or view, with its schema if need be: `blog.articles`. */
  setTable(table: string): this {
    this.#table = checkName(ConfigurationError, this.#alias, 'table', table);
    return this;
  }

  /** Its name in the database. Unless set, the alias underscored, or else the one table that is spelt like it. */
  getTable(): string {
    if (this.#table !== undefined) return this.#table;
    const name = this.#conventionalTable();
    // A migration may yet create it, in any spelling.
    return this._context.catalog.find(name) ? (this.#table = name) : name;
  }

  /** Its columns, indexes and foreign keys, as the database describes them. */
  getSchema(): TableSchema {
    return this.#schema;
  }

  /**
   * Columns that are never selected, written or typed: one that is about to be dropped, or a `tsvector`.
   *
   * @example
   * this.setIgnoredColumns(['legacy_slug', 'search']);
   */
  setIgnoredColumns(names: readonly string[]): this {
    this.#schema.ignore(names);
    return this;
  }

  /** For a view, or a table that declares none. Its values must be unique and never null. */
  setPrimaryKey(key: Key): this {
    this._givenKey = checkNames(ConfigurationError, this.#alias, 'primary key', key);
    return this;
  }

  /** A name, or a list if the key is composite or missing. */
  getPrimaryKey(): string | string[] {
    const key = this._givenKey?.map((name) => this.#spelt(name)) ?? this.#schema.getPrimaryKey();
    return key.length === 1 ? key[0] : [...key];
  }

  /**
   * Makes each update and delete of an entity require that its row still holds what the entity does in these columns.
   * If it does not, the call throws a `StaleEntityError`. `OptimisticLock` is built on this.
   *
   * @example
   * this.setLockingColumns('modified');
   */
  setLockingColumns(names: string | readonly string[]): this {
    this._lockingColumns = checkNames(ConfigurationError, this.#alias, 'locking column', names);
    return this;
  }

  /** What `find('list')` shows: `title`, `name` or `label` if there is one, or else the first text column. */
  setDisplayField(field: string): this {
    this.#displayField = checkName(ConfigurationError, this.#alias, 'display field', field);
    return this;
  }

  /** The column that `find('list')` shows. */
  getDisplayField(): string {
    if (this.#displayField !== undefined) return this.#spelt(this.#displayField);
    const columns = this.#schema.columns();
    const texts = columns.filter(
      (name) => this.#schema.getColumnType(name) === 'string' && !/pass|token|secret/i.test(name),
    );
    return ['title', 'name', 'label'].find((name) => columns.includes(name)) ?? texts[0] ?? columns[0];
  }

  #spelt(name: string): string {
    return (this._context.naming && this._column(name)?.name) ?? name;
  }

  /** Makes rows instances of a class of yours, which extends `Entity`. */
  setEntityClass(entityClass: typeof Entity): this {
    if (entityClass !== Entity && !(entityClass?.prototype instanceof Entity)) {
      throw new ConfigurationError(`${this.#alias}: expected a class that extends Entity, got ${show(entityClass)}.`);
    }
    this.#entityClass = entityClass;
    return this;
  }

  /** The class of its entities. Unless set, one that only the entities of this database table have. */
  getEntityClass(): typeof Entity {
    return (this.#entityClass ??= this._context.locator.entityClassFor(
      this.getTable(),
      camelize(singularName(this.getTable())),
    ));
  }

  /** @internal A column by its name here or in the database. Settings take either, so that one class serves both. */
  _column(name: string): Column | undefined {
    const columns = this.#schema.byName;
    if (columns.has(name) || !this._context.naming) return columns.get(name);
    return columns.get(camelCase(name));
  }

  /** @internal */
  _primaryKey(): readonly string[] {
    if (!this._givenKey) return this.#schema.reflected.primaryKey;
    return this._givenKey.map((name) => this._columnOrFail(name, 'primary key column').name);
  }

  /** @internal */
  _columnOrFail(name: string, what: string): Column {
    const column = this._column(name);
    if (column) return column;
    throw new ConfigurationError(unknownName(this.#alias, what, name, this.#schema.columns()));
  }
}
