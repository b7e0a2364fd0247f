import type { StandardSchemaV1 } from '@standard-schema/spec';
import { checkWritable } from '../../model/entity/class-checks.js';
import { classOf, type Entity } from '../../model/entity/entity.js';
import { addErrors, clearErrors, ownErrors, WHOLE_ENTITY } from '../../model/entity/errors.js';
import { createEntity, mutatedFields } from '../../model/entity/mutators.js';
import { peek } from '../../model/entity/state.js';
import { cast } from '../../schema/cast.js';
import type { Column } from '../../schema/column.js';
import { isPlainObject, show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { type Fields, getOwn } from '../../sql/object.js';
import { warnOnce } from '../../sql/warn.js';
import type { Table } from '../../orm/table/table.js';
import { keepInput, mayBecomeColumn } from '../new-columns.js';
import { InputPatch, type PatchSettings, setFields } from './input-patch.js';
import { NestedInput, type Place, type ReaderFor, type RecordReader } from './nested-input.js';
import { Accessible, checkMarshalOptions, type MarshalOptions, parseAssociated } from './options.js';
import { byKey, keyIn, primaryKeyOf, tokenOf } from './primary-key.js';
import { applyPatch, checkValidator } from './validation.js';

export function newEntity(table: Table): Entity {
  return createEntity(table.getEntityClass());
}

/** Casts, validates and sets untrusted input. */
export function patchEntity(
  table: Table,
  entity: Entity,
  input: unknown,
  options: MarshalOptions,
  place?: Place,
): Entity {
  return marshallerFor(table, options, place).patch(entity, input);
}

export function marshallerFor(table: Table, options: MarshalOptions, place?: Place): Marshaller {
  checkMarshalOptions(table.getAlias(), options);
  return new Marshaller(table, options, {
    depth: place?.depth ?? 0,
    filled: place?.filled ?? [],
    count: { records: 0 },
  });
}

/** An association that is named. It gets its reader when it first has input. */
interface Nested {
  property: string;
  open(): NestedInput;
  reader?: NestedInput;
}

/** Reads the records that one call has for one table. */
class Marshaller implements PatchSettings, RecordReader {
  readonly columns: ReadonlyMap<string, Column>;
  readonly filled: readonly string[];
  readonly isValidated: boolean;
  readonly accessible: Accessible;
  readonly #validator: StandardSchemaV1 | null;
  #nested: Nested[] | undefined;
  #lastCreated: Entity | undefined;
  /** Whether any input has had a name that is neither a column nor an association in `associated`. */
  #hasOtherNames = false;

  constructor(
    private readonly table: Table,
    private readonly options: MarshalOptions,
    private readonly place: Required<Place>,
    Class = table.getEntityClass(),
  ) {
    this.columns = table.getSchema().byName;
    this.filled = place.filled;
    this.accessible = new Accessible(Class, table._primaryKey(), options);
    this.#validator = validatorFor(table, options);
    this.isValidated = this.#validator !== null;
  }

  create(): Entity {
    return (this.#lastCreated = newEntity(this.table));
  }

  patch(entity: Entity, input: unknown): Entity {
    const { table } = this;
    if (!isPlainObject(input))
      throw new QueryError(`${table.getAlias()}: expected an object of field values, got ${show(input)}.`);
    checkWritable(table, entity);
    const events = table.getEventManager();
    if (!events.has('Model.beforeMarshal') && !events.has('Model.afterMarshal')) return this.#apply(entity, input);
    const [data, options] = [{ ...input }, { ...this.options }];
    // It is not enumerable, so that a listener can pass a copy of the options on to another call.
    Object.defineProperty(options, 'isMerge', { value: entity !== this.#lastCreated, writable: true });
    events.emitNow('Model.beforeMarshal', data, options);
    new Marshaller(table, options, this.place).#apply(entity, data);
    events.emitNow('Model.afterMarshal', entity, data, options);
    return entity;
  }

  /** Gives the entities whose keys the records name, patched, and then a new one for each other record. */
  patchMany(entities: readonly Entity[], records: readonly unknown[]): Entity[] {
    const columns = primaryKeyOf(this.table);
    const held = byKey(entities, columns);
    const patched = new Set<Entity>();
    const added: Entity[] = [];
    for (const record of records) {
      const key = isPlainObject(record) ? keyIn(record, columns) : null;
      const matches = key && held.get(tokenOf(key, columns));
      if (matches) for (const entity of matches) patched.add(this.patch(entity, record));
      else added.push(this.patch(this.create(), record));
      if (key === undefined)
        for (const { name } of columns) addErrors(added.at(-1)!, name, ['Expected a valid key or none.']);
    }
    return [...entities.filter((entity) => patched.delete(entity)), ...added];
  }

  allows(name: string, column: Column | undefined): boolean {
    if (column) return !column.generated && this.accessible.allows(name);
    this.#hasOtherNames ||= !this.#nested?.some(({ property }) => property === name);
    // An association's property is set through `associated` alone, whatever else allows it.
    return (
      this.accessible.allows(name, false) && !this.table.associations().some((one) => one._properties().includes(name))
    );
  }

  #apply(entity: Entity, data: Fields): Entity {
    const Class = classOf(entity);
    if (Class !== this.accessible.Class)
      return new Marshaller(this.table, this.options, this.place, Class).#apply(entity, data);
    this.#nested ??= this.#nestedInputs();
    clearErrors(entity, WHOLE_ENTITY);
    if (!this.isValidated && this.#nested.length === 0 && !mutatedFields(entity) && peek(entity).pending.size === 0) {
      setFields(entity, data, this);
      return this.#keepUntaken(entity, data);
    }
    const patch = new InputPatch(entity, this);
    for (const name of Object.keys(data)) patch.addField(name, data[name]);
    for (const nested of this.#nested) {
      const input = getOwn(data, nested.property);
      if (input !== undefined && this.accessible.allows(nested.property))
        (nested.reader ??= nested.open()).read(patch, input);
    }
    applyPatch(patch, this.#validator);
    return this.#keepUntaken(entity, data);
  }

  /** Input that is no column, or does not fit its own, is left for the save, which can look for a newer schema. */
  #keepUntaken(entity: Entity, data: Fields): Entity {
    const { table, columns, options, place } = this;
    const hasErrors = peek(entity).errors.size > 0;
    if (!hasErrors && !this.#hasOtherNames) return entity;
    if (options.associated === undefined && place.depth === 0) this.#warnOfNested(data);
    let patchAgain: ((data: Fields) => void) | undefined;
    for (const name in data) {
      const isUntaken = columns.has(name)
        ? hasErrors && ownErrors(entity, name).length > 0 && cast(data[name], columns.get(name)!) === undefined
        : mayBecomeColumn(table, name) && this.accessible.allows(name) && !this.accessible.allows(name, false);
      if (!isUntaken || data[name] === undefined) continue;
      patchAgain ??= (kept) => new Marshaller(table, { ...options, associated: false }, place).#apply(entity, kept);
      keepInput(entity, name, { value: data[name], columns, patchAgain });
    }
    return entity;
  }

  /** CakePHP takes the data of first-level associations unless told otherwise. */
  #warnOfNested(data: Fields): void {
    for (const name in data) {
      if (typeof data[name] !== 'object' || data[name] === null || this.columns.has(name)) continue;
      const association = this.table.associations().find((one) => !one._isReadOnly && one.getProperty() === name);
      if (!association || !this.accessible.allows(name)) continue;
      warnOnce(
        `${association._path}: the input for '${name}' is dropped. Pass associated: ['${association.getName()}'] to take it, or associated: false.`,
      );
    }
  }

  #nestedInputs(): Nested[] {
    const { table, options, place } = this;
    if (options.associated === undefined) return [];
    const { associations } = parseAssociated<MarshalOptions>(table, options.associated, place.depth);
    const below = { depth: place.depth + 1, filled: place.filled, count: place.count };
    const all: Nested[] = [];
    associations.forEach((own, association) => {
      const open = (): NestedInput => new NestedInput(association, own, below, readerFor, this);
      all.push({ property: association.getProperty(), open, reader: undefined });
    });
    return all;
  }
}

const readerFor: ReaderFor = (table, options, place) => new Marshaller(table, options, place);

function validatorFor(table: Table, { validate = true }: MarshalOptions): StandardSchemaV1 | null {
  if (typeof validate === 'string') return table.getValidator(validate);
  if (typeof validate !== 'boolean') return checkValidator(table.getAlias(), validate);
  return validate ? table.getValidator() : null;
}
