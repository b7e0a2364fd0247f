import type { Entity, Row } from '../../model/entity/entity.js';
import { marshallerFor, newEntity, patchEntity } from '../../write/input/marshaller.js';
import type { MarshalOptions } from '../../write/input/options.js';
import { checkEntity } from '../../write/graph.js';
import { show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import type { DataArgument, Writable } from '../../types/data.js';
import type { Scoped } from '../../types/scope.js';
import type { Associating, OwnEntity } from '../../types/strict.js';
import { TableValidating } from './validating.js';

type Options<S, Named> = (MarshalOptions & Associating<S, Named>) | undefined;

/** The part of a table that makes entities from input. */
export abstract class TableMarshalling extends TableValidating {
  /** A new entity with no fields, to be filled by assignment. */
  newEmptyEntity<S>(this: Scoped<S>): Writable<S>;
  newEmptyEntity(): Entity & Row {
    const entity = newEntity(this._table);
    if (this._context.catalog.find(this.getTable())) this._checkEntity(entity);
    return entity;
  }

  /**
   * An entity from untrusted input, which is cast and validated. What is refused becomes a field error.
   *
   * @example
   * articles.newEntity({ title: 'Joins', tags: { _ids: [1, 2] } }, { associated: ['Tags'] });
   */
  newEntity<S, Input>(this: Scoped<S>, data: DataArgument<S, Input>): Writable<S>;
  /** The same, with options that say which fields, associations and validator apply. */
  newEntity<S, Input, const Named = unknown>(
    this: Scoped<S>,
    data: DataArgument<S, Input>,
    options: Options<S, Named>,
  ): Writable<S>;
  newEntity(data: object, options: MarshalOptions = {}): Entity & Row {
    const marshaller = marshallerFor(this._table, options);
    return marshaller.patch(marshaller.create(), data);
  }

  /** An entity for each record, as `newEntity()` makes it. */
  newEntities<S, Input>(this: Scoped<S>, data: readonly DataArgument<S, Input>[]): Writable<S>[];
  newEntities<S, Input, const Named = unknown>(
    this: Scoped<S>,
    data: readonly DataArgument<S, Input>[],
    options: Options<S, Named>,
  ): Writable<S>[];
  newEntities(data: readonly object[], options: MarshalOptions = {}): (Entity & Row)[] {
    const records = this.#list(data, 'objects');
    if (this.newEntity !== TableMarshalling.prototype.newEntity)
      return records.map((item) => this.newEntity(item, options));
    const marshaller = marshallerFor(this._table, options);
    return records.map((item) => marshaller.patch(marshaller.create(), item));
  }

  /** Sets untrusted input on an entity, as `newEntity()` does. */
  patchEntity<Saved extends Entity, S, Input, Facts = unknown>(
    this: Scoped<S>,
    entity: Saved & OwnEntity<S, Facts>,
    data: DataArgument<S, Input>,
  ): Saved;
  /** The same, with the options of `newEntity()`. */
  patchEntity<Saved extends Entity, S, Input, const Named = unknown, Facts = unknown>(
    this: Scoped<S>,
    entity: Saved & OwnEntity<S, Facts>,
    data: DataArgument<S, Input>,
    options: Options<S, Named>,
  ): Saved;
  patchEntity(entity: Entity, data: object, options: MarshalOptions = {}): Entity {
    return patchEntity(this._table, checkEntity(this._table, entity), data, options);
  }

  /**
   * Patches each entity with the record that has its primary key. Gives those entities, and then a new one for each
   * other record. An entity that no record names is left out.
   *
   * @example
   * await comments.saveMany(comments.patchEntities(loaded, [{ id: 1, body: 'Edited' }, { body: 'New' }]));
   */
  patchEntities<Saved extends Entity, S, Input, const Named = unknown, Facts = unknown>(
    this: Scoped<S>,
    entities: readonly (Saved & OwnEntity<S, Facts>)[],
    data: readonly DataArgument<S, Input>[],
    options?: Options<S, Named>,
  ): (Saved | Writable<S>)[];
  patchEntities(entities: readonly Entity[], data: readonly object[], options: MarshalOptions = {}): Entity[] {
    const held = this.#list(entities, 'entities').map((entity) => checkEntity(this._table, entity));
    return marshallerFor(this._table, options).patchMany(held, this.#list(data, 'objects'));
  }

  #list<Item>(given: readonly Item[], what: string): readonly Item[] {
    if (Array.isArray(given)) return given;
    throw new QueryError(`${this.getAlias()}: expected a list of ${what}, got ${show(given)}.`);
  }
}
