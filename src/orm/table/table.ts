import type { Entity, Row } from '../../model/entity/entity.js';
import { insertAll, type Rows, upsertAll } from '../../write/bulk.js';
import { loadDependents } from '../../write/dependents.js';
import type { Query } from '../../model/query/query.js';
import { findOrCreate } from '../../write/find-or-create.js';
import type {
  BulkOptions,
  DeleteAllOptions,
  DeleteOptions,
  FindOrCreateOptions,
  SaveOptions,
  UpsertOptions,
} from '../../write/options.js';
import { deleteAll, updateAll } from '../../write/change-all.js';
import type { Conditions } from '../../model/query/inputs.js';
import type { TableConditionsArgument } from '../../types/clauses.js';
import type { UpdateArgument, Writable } from '../../types/data.js';
import type { EntityIn } from '../../types/result.js';
import type { Scoped } from '../../types/scope.js';
import type { Associating, MaybeScoped, OwnEntity } from '../../types/strict.js';
import type { ColumnName, RowsArgument, SearchArgument } from '../../types/writes.js';
import { TableMarshalling } from './marshalling.js';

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
export class Table extends TableMarshalling {
  /**
   * Writes what has changed in an entity and in those that it holds, all or nothing. Gives `false` if there are errors
   * or a listener stops it; the database's own errors are thrown.
   *
   * @example
   * const article = articles.newEntity({ title: 'Views' });
   * if (!(await articles.save(article))) console.log(article.getErrors());
   */
  save<Saved extends Entity, S = unknown, Facts = unknown, const Named = unknown>(
    this: MaybeScoped<S>,
    entity: Saved & OwnEntity<S, Facts>,
    options?: SaveOptions & Associating<S, Named>,
  ): Promise<Saved | false>;
  async save<Saved extends Entity>(entity: Saved, options: SaveOptions = {}): Promise<Saved | false> {
    return (await this._context.writer.save(this, [entity], options)) ? false : entity;
  }

  /** Like `save()`, but throws PersistenceFailedError where that gives `false`. */
  saveOrFail<Saved extends Entity, S = unknown, Facts = unknown, const Named = unknown>(
    this: MaybeScoped<S>,
    entity: Saved & OwnEntity<S, Facts>,
    options?: SaveOptions & Associating<S, Named>,
  ): Promise<Saved>;
  async saveOrFail<Saved extends Entity>(entity: Saved, options: SaveOptions = {}): Promise<Saved> {
    return orFail(await this._context.writer.save(this, [entity], options), entity);
  }

  /**
   * Saves all of them or none. Rows go together in few statements, unless a listener or a rule of your own could tell.
   *
   * @example
   * await comments.saveMany(comments.newEntities([{ body: 'First' }, { body: 'Second' }]));
   */
  saveMany<Saved extends Entity, S = unknown, Facts = unknown, const Named = unknown>(
    this: MaybeScoped<S>,
    entities: (Saved & OwnEntity<S, Facts>)[],
    options?: SaveOptions & Associating<S, Named>,
  ): Promise<Saved[] | false>;
  async saveMany<Saved extends Entity>(entities: Saved[], options: SaveOptions = {}): Promise<Saved[] | false> {
    return (await this._context.writer.save(this, entities, options, true)) ? false : entities;
  }

  /** Like `saveMany()`, but throws a PersistenceFailedError that has the entity at fault. */
  saveManyOrFail<Saved extends Entity, S = unknown, Facts = unknown, const Named = unknown>(
    this: MaybeScoped<S>,
    entities: (Saved & OwnEntity<S, Facts>)[],
    options?: SaveOptions & Associating<S, Named>,
  ): Promise<Saved[]>;
  async saveManyOrFail<Saved extends Entity>(entities: Saved[], options: SaveOptions = {}): Promise<Saved[]> {
    return orFail(await this._context.writer.save(this, entities, options, true), entities);
  }

  /**
   * The first row that `search` finds, or else a new one with the values searched for, which `callback` may fill
   * further. Callers who race on a unique key all get the one row.
   *
   * @example
   * const tag = await tags.findOrCreate({ name: 'sql' }, (created) => void (created.colour = 'blue'));
   */
  findOrCreate<S, const Input>(this: Scoped<S>, search: SearchArgument<S, Input>): Promise<EntityIn<S>>;
  findOrCreate<S, const Input>(
    this: Scoped<S>,
    search: SearchArgument<S, Input>,
    callback: ((entity: Writable<S>) => unknown) | null | undefined,
    options?: FindOrCreateOptions,
  ): Promise<EntityIn<S>>;
  findOrCreate(
    search: unknown,
    callback?: ((entity: Entity & Row) => unknown) | null,
    options: FindOrCreateOptions = {},
  ): Promise<Entity> {
    return findOrCreate(this, search, callback, options);
  }

  /**
   * Deletes an entity's row and its dependents. Gives `false` if there is no such row, or a rule or listener stops it.
   *
   * @example
   * await articles.delete(await articles.get(1));
   */
  delete<S, Facts>(
    this: MaybeScoped<S>,
    entity: Entity & OwnEntity<S, Facts>,
    options?: DeleteOptions,
  ): Promise<boolean>;
  async delete(entity: Entity, options: DeleteOptions = {}): Promise<boolean> {
    return !(await this._context.writer.delete(this, [entity], options));
  }

  /** Like `delete()`, but throws RecordNotFoundError or PersistenceFailedError where that gives `false`. */
  deleteOrFail<S, Facts>(
    this: MaybeScoped<S>,
    entity: Entity & OwnEntity<S, Facts>,
    options?: DeleteOptions,
  ): Promise<true>;
  async deleteOrFail(entity: Entity, options: DeleteOptions = {}): Promise<true> {
    return orFail(await this._context.writer.delete(this, [entity], options), true);
  }

  /**
   * Deletes all of them or none, as `delete()` would.
   *
   * @example
   * await comments.deleteMany(await comments.find().where({ approved: false }).toArray());
   */
  deleteMany<Gone extends Entity, S = unknown, Facts = unknown>(
    this: MaybeScoped<S>,
    entities: (Gone & OwnEntity<S, Facts>)[],
    options?: DeleteOptions,
  ): Promise<Gone[] | false>;
  async deleteMany<Gone extends Entity>(entities: Gone[], options: DeleteOptions = {}): Promise<Gone[] | false> {
    return (await this._context.writer.delete(this, entities, options, true)) ? false : entities;
  }

  /** Like `deleteMany()`, but throws where that gives `false`, as `deleteOrFail()` does. */
  deleteManyOrFail<Gone extends Entity, S = unknown, Facts = unknown>(
    this: MaybeScoped<S>,
    entities: (Gone & OwnEntity<S, Facts>)[],
    options?: DeleteOptions,
  ): Promise<Gone[]>;
  async deleteManyOrFail<Gone extends Entity>(entities: Gone[], options: DeleteOptions = {}): Promise<Gone[]> {
    return orFail(await this._context.writer.delete(this, entities, options, true), entities);
  }

  /**
   * The rows that a delete of these entities would cascade to directly, by table. A belongsToMany gives its junction's.
   * `callback` may narrow each query, or give `null` to pass over its table. No `beforeFind` listener runs.
   *
   * @example
   * for (const [table, rows] of await articles.loadDependents([article])) console.log(table.getAlias(), rows.length);
   */
  loadDependents(
    entities: readonly Entity[],
    callback?: (query: Query) => Query | null,
  ): Promise<Map<Table, (Entity & Row)[]>> {
    return loadDependents(this, entities, callback);
  }

  /**
   * Inserts plain rows, all or none, in as few statements as the engine allows. No events fire. An iterable is read
   * as it is written, so it may be of any length. Gives the number of rows.
   *
   * @example
   * await tags.insertAll([{ name: 'sql' }, { name: 'orm' }]);
   */
  insertAll<S, Input>(this: Scoped<S>, rows: RowsArgument<S, Input>): Promise<number>;
  insertAll(rows: Rows): Promise<number> {
    return insertAll(this, rows);
  }

  /**
   * Like `insertAll()`, but a row that exists by the unique key `uniqueBy` gets the given columns, or those in `update`.
   *
   * @example
   * await stock.upsertAll([{ sku: 'A1', count: 3 }], { uniqueBy: 'sku' });
   */
  upsertAll<S, Input>(
    this: Scoped<S>,
    rows: RowsArgument<S, Input>,
    options: UpsertOptions<ColumnName<S>>,
  ): Promise<number>;
  upsertAll(rows: Rows, options: UpsertOptions): Promise<number> {
    return upsertAll(this, rows, options);
  }

  /**
   * One UPDATE, with no events. Values may be Kysely expressions. Gives the number of rows.
   *
   * @example
   * await comments.updateAll({ votes: sql`votes + 1` }, { article_id: 2 });
   */
  updateAll<S, Fields, const Input>(
    this: Scoped<S>,
    fields: UpdateArgument<S, Fields>,
    conditions: TableConditionsArgument<S, Input>,
    options?: BulkOptions,
  ): Promise<number>;
  updateAll(fields: Row, conditions: Conditions, options: BulkOptions = {}): Promise<number> {
    return updateAll(this, fields, conditions, options);
  }

  /**
   * One DELETE, with no events and no cascade. Gives the number of rows.
   *
   * @example
   * await comments.deleteAll({ approved: false });
   */
  deleteAll<S, const Input>(
    this: Scoped<S>,
    conditions: TableConditionsArgument<S, Input>,
    options?: DeleteAllOptions,
  ): Promise<number>;
  deleteAll(conditions: Conditions, options: DeleteAllOptions = {}): Promise<number> {
    return deleteAll(this, conditions, options);
  }

  /** @internal */
  protected _overrides(method: 'save' | 'delete'): boolean {
    return this[method] !== Table.prototype[method];
  }
}

function orFail<T>(refusal: Error | undefined, result: T): T {
  if (refusal) throw refusal;
  return result;
}
