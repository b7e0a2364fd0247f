import { sql } from 'kysely';
import type { Entity, Row } from '../../model/entity/entity.js';
import { loadInto } from '../../read/load/load-into.js';
import { DYNAMIC_FINDERS } from '../../model/query/dynamic-finder.js';
import type { Conditions, Contain, FindOptions, ListOptions } from '../../model/query/inputs.js';
import { firstOf, Query } from '../../model/query/query.js';
import { findList } from '../../model/query/result-finders.js';
import { Cache } from '../../sql/cache.js';
import { isPromise, show, toList } from '../../sql/check.js';
import { ConfigurationError, QueryError, RecordNotFoundError } from '../../sql/errors.js';
import type { TableConditionsArgument } from '../../types/clauses.js';
import type { ContainArgument } from '../../types/contain.js';
import type { Found, Got, Loaded, OptionsArgument } from '../../types/find.js';
import type { EntityIn, QueryIn } from '../../types/result.js';
import type { Scoped, TableScope } from '../../types/scope.js';
import type { FinderArgument, KeyArgument } from '../../types/strict.js';
import { TableAssociating } from './associating.js';
import { TableDefinition } from './definition.js';

/** The part of a table that reads rows. */
export abstract class TableFinding extends TableAssociating {
  readonly #readKey = (): readonly string[] => this._primaryKey();
  /** The condition's key for each column of the primary key. A string that is made anew is slow as a property's name. */
  readonly #equalities = new Cache<string>(100);

  // Some methods have two overloads where one would do, because only then can a plain signature override them.

  /** Starts a query, with a finder: `all`, `list`, or `published` for a method `findPublished`. */
  find<S>(this: Scoped<S>): QueryIn<S>;
  find<S, const Options, Name extends string = 'all'>(
    this: Scoped<S>,
    type: FinderArgument<S, Name> | undefined,
    options?: OptionsArgument<S, Options>,
  ): Found<Entity & Row, S, Name, Options>;
  find(type?: string, options?: FindOptions): Query {
    const query = new Query(this._table);
    return type === undefined && options === undefined ? query : query.find(type ?? 'all', options);
  }

  /** The finder `all`, which changes nothing. */
  findAll(query: Query): Query {
    return query;
  }

  /** Gives a Map from each row's key to its display field. */
  findList(query: Query, options: ListOptions): Query {
    return findList(query, options);
  }

  /** The row with this primary key, which is a list if composite. Throws RecordNotFoundError if there is none. */
  get<S, Names extends PropertyKey = never>(
    this: Scoped<S>,
    key: KeyArgument<S, Names>,
  ): Promise<EntityIn<TableScope<S>>>;
  get<S, const Options, Names extends PropertyKey = never>(
    this: Scoped<S>,
    key: KeyArgument<S, Names>,
    options: OptionsArgument<S, Options> | undefined,
  ): Promise<Got<TableScope<S>, Options>>;
  async get(key: unknown, options: FindOptions & { finder?: string } = {}): Promise<Entity & Row> {
    const known = this._context.catalog.withCurrentSchema(this.#readKey);
    const conditions = this.#conditionsFor(isPromise(known) ? await known : known, key);
    const row = firstOf(await this.find(options?.finder, options).where(conditions)._firstRows());
    if (row === null) throw new RecordNotFoundError(`${this.getAlias()}: there is no row with the key ${show(key)}.`);
    return row as Entity;
  }

  #conditionsFor(names: readonly string[], key: unknown): Row {
    const alias = this.getAlias();
    if (names.length === 0)
      throw new ConfigurationError(`${alias}: get() needs a primary key. Call setPrimaryKey(), or use find().`);
    const values: readonly unknown[] = Array.isArray(key) ? key : [key];
    if (values.length !== names.length)
      throw new QueryError(`${alias}: expected a value for each of (${names.join(', ')}), got ${show(key)}.`);
    const conditions: Row = {};
    for (let i = 0; i < names.length; i++)
      conditions[this.#equalities.get(names[i]) ?? this.#equalities.set(names[i], `${alias}.${names[i]} =`)] =
        values[i];
    return conditions;
  }

  /** Whether any row matches. */
  exists<S, const Input>(this: Scoped<S>, conditions: TableConditionsArgument<S, Input>): Promise<boolean>;
  async exists(conditions: Conditions): Promise<boolean> {
    const query = this.find()
      .where(conditions)
      .select({ found: sql`1` });
    return (await query.disableHydration().first()) !== null;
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
}

Object.setPrototypeOf(TableDefinition.prototype, DYNAMIC_FINDERS);
