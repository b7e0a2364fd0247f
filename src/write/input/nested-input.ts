import type { Association } from '../../model/association/association.js';
import type { Link } from '../../model/association/link.js';
import { Entity, JOIN_DATA } from '../../model/entity/entity.js';
import { isNew, isReference, markClean, peek, setField, stateOf } from '../../model/entity/state.js';
import { type Column, isUnique } from '../../schema/column.js';
import { isPlainObject, toList } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { type Fields, getOwn } from '../../sql/object.js';
import type { Table } from '../../orm/table/table.js';
import type { InputPatch } from './input-patch.js';
import { type Accessible, checkMarshalOptions, type MarshalOptions, parseAssociated } from './options.js';
import { keyIn, primaryKeyOf, tokenOf } from './primary-key.js';
import { Targets } from './targets.js';

/** One call's nested records, `_ids` and field errors together, at all depths. That many fit a heap of 512 MB. */
const MAX_NESTED_RECORDS = 250_000;

/** Where a record sits in the input. */
export interface Place {
  depth: number;
  /** The keys that the save will set. */
  filled: readonly string[];
  /** How many nested records the call has met. */
  count?: { records: number };
}

/** Reads the records of one table. */
export interface RecordReader {
  accessible: Accessible;
  filled: readonly string[];
  create(): Entity;
  patch(entity: Entity, input: unknown): Entity;
}

export type ReaderFor = (table: Table, options: MarshalOptions, place: Required<Place>) => RecordReader;

/** Marks input that is ignored. `undefined` marks input of the wrong form, which is a field error. */
const PASSED_OVER = Symbol();

type Read<Value> = Value | typeof PASSED_OVER | undefined;

const EXPECTED_ONE = 'Expected an object, with a valid key or none.';
const EXPECTED_MANY = 'Expected a list of objects with valid keys, or { _ids: [...] }.';

const namesOf = (columns: readonly Column[]): string[] => columns.map(({ name }) => name);

const positionsOf = (columns: readonly Column[], test: (column: Column) => boolean): number[] =>
  columns.filter(test).map((column) => columns.indexOf(column));

const isBlank = (value: unknown): boolean => value === null || (typeof value === 'string' && value.trim() === '');

/** Turns the input for one association into entities. */
export class NestedInput {
  readonly #key: Column[];
  readonly #link: Link;
  readonly #reader: RecordReader;
  /** Missing where input may not set `_joinData`. */
  readonly #junctionReader: RecordReader | undefined;
  /** True for belongsTo and belongsToMany, whose targets many sources may share. */
  readonly #isShared: boolean;
  /** Whether the junction can hold two links to one row. */
  readonly #linksTwice: boolean = false;
  /** The positions in the foreign key that input must not change, not even by way of the association. */
  readonly #fixed: number[];

  constructor(
    private readonly association: Association,
    private readonly options: MarshalOptions,
    private readonly place: Required<Place>,
    readerFor: ReaderFor,
    source: RecordReader,
  ) {
    const table = association.getTarget();
    checkMarshalOptions(table.getAlias(), options, !association._isToOne);
    const { junction, childKey, sourceKey } = (this.#link = association._link());
    const isParent = association._kind === 'belongsTo';
    this.#key = primaryKeyOf(table);
    this.#isShared = isParent || junction !== undefined;
    // If the save sets only a part of a composite key, such as a tenant's id, input may still choose the rest.
    const isFilled = sourceKey.every(({ name }) => source.filled.includes(name));
    const isFixed = ({ name }: Column): boolean => isFilled || source.accessible.deniesByName(name);
    const fixed = isParent ? positionsOf(sourceKey, isFixed) : [];
    // A foreign key follows the columns that it refers to, so those must stay as well.
    const filled = this.#isShared ? fixed.map((i) => childKey[i].name) : namesOf(childKey);
    const { accessible } = (this.#reader = readerFor(table, options, {
      depth: place.depth,
      filled,
      count: place.count,
    }));
    const isDenied = ({ name }: Column): boolean =>
      accessible.deniesByName(name) ||
      (source.accessible.deniesByName(name) && !association.getSource().getSchema().hasColumn(name));
    this.#fixed = this.#isShared ? fixed : positionsOf(childKey, isDenied);
    if (!junction) return;

    const keys = namesOf([...childKey, ...junction.foreignKey]);
    const { joinData } = parseAssociated<MarshalOptions>(table, options.associated, place.depth);
    this.#linksTwice = !isUnique(junction.table.getSchema().indexes(), keys);
    if (joinData) checkMarshalOptions(junction.table.getAlias(), joinData);
    if (joinData || accessible.allows(JOIN_DATA))
      this.#junctionReader = readerFor(junction.table, joinData ?? {}, { ...place, filled: keys });
  }

  read(patch: InputPatch, input: unknown): void {
    const { _isToOne: isToOne, _kind: kind } = this.association;
    const { entity } = patch;
    const property = this.association.getProperty();
    const current = toList(getOwn(entity, property)).filter((item) => item instanceof Entity);
    const targets = new Targets(current, this.#key);
    const value = isToOne ? this.#one(entity, targets, input) : this.#many(entity, targets, input);
    if (value === undefined) patch.refuse(property, isToOne ? EXPECTED_ONE : EXPECTED_MANY);
    else if (value !== PASSED_OVER)
      patch.addAssociation(property, value, kind === 'belongsTo' && value ? namesOf(this.#link.sourceKey) : []);
  }

  #one(source: Entity, targets: Targets, input: unknown): Read<Entity | null> {
    const isParent = this.#isShared;
    if (input instanceof Entity) return input;
    if (input === null || input === '') return isParent && this.#fixed.length > 0 ? PASSED_OVER : null;
    if (!isPlainObject(input)) return undefined;
    this.#count(1);
    const key = this.#keyIn(input, targets);
    if (key === undefined) return undefined;
    const match = key ? targets.withKey(key)?.[0] : targets.all.find((one) => !isReference(one));
    if (!match && this.#isBlankChoice(input)) return PASSED_OVER;
    const entity = match ?? this.#entityFor(key);
    const { sourceKey, childKey } = this.#link;
    const keeps = (i: number): boolean =>
      getOwn(entity, childKey[i].name) !== undefined &&
      tokenOf(entity, [childKey[i]]) === tokenOf(source, [sourceKey[i]]);
    return isParent && !match && !this.#fixed.every(keeps) ? PASSED_OVER : this.#patch(entity, input);
  }

  #many(source: Entity, targets: Targets, input: unknown): Read<Entity[]> {
    const ids = isPlainObject(input) ? getOwn(input, '_ids') : undefined;
    // Picking a child changes its foreign key.
    if (ids === undefined ? this.options.onlyIds : this.#fixed.length > 0)
      return isNew(source) && targets.all.length === 0 ? [] : PASSED_OVER;
    const items = ids === undefined ? listIn(input) : ids === null ? undefined : (listIn(ids) ?? [ids]);
    if (!items) return undefined;
    this.#count(items.length);
    if (this.#linksTwice && ids === undefined) targets.reserve(items, primaryKeyOf(this.#link.junction!.table));
    const entities = new Set<Entity>();
    for (const item of items) {
      const found = ids === undefined ? this.#byRecord(targets, item) : this.#byId(targets, item, entities);
      if (!found) return undefined;
      for (const entity of found) entities.add(entity);
    }
    return [...entities];
  }

  #byId(targets: Targets, id: unknown, taken: ReadonlySet<Entity>): readonly Entity[] | undefined {
    const parts = toList(id);
    if (parts.length > 0 && parts.every(isBlank)) return [];
    if (parts.length !== this.#key.length) return undefined;
    const key = keyIn(Object.fromEntries(this.#key.map(({ name }, i) => [name, parts[i]])), this.#key);
    if (!key) return undefined;
    const known = targets.withKey(key);
    return !known ? [targets.add(this.#reference(key))] : taken.has(known[0]) ? [] : known;
  }

  #byRecord(targets: Targets, input: unknown): Entity[] | undefined {
    if (input instanceof Entity) return [input];
    if (!isPlainObject(input)) return undefined;
    const key = this.#keyIn(input, targets);
    if (key === undefined) return undefined;
    if (!key && this.#isBlankChoice(input)) return [];
    const joinData = this.#junctionReader && getOwn(input, JOIN_DATA);
    let entity = key && targets.take(input, key);
    // A repeated key makes a second link only if it brings `_joinData`, and the junction allows the pair twice.
    if (key && !(this.#linksTwice && joinData !== undefined)) entity ??= targets.withKey(key)?.[0];
    if (!entity) {
      entity = key && targets.withKey(key) ? this.#reference(key) : this.#entityFor(key);
      if (isReference(entity)) targets.add(entity);
    }
    this.#patch(entity, input);
    if (joinData === undefined) return [entity];
    if (!(joinData instanceof Entity || isPlainObject(joinData))) return undefined;
    const current = getOwn(entity, JOIN_DATA);
    const reader = this.#junctionReader!;
    const row =
      joinData instanceof Entity
        ? joinData
        : reader.patch(current instanceof Entity ? current : reader.create(), joinData);
    this.#count(peek(row).errors.size);
    setField(entity, JOIN_DATA, row);
    return [entity];
  }

  /** A key that was not loaded only picks a row to link. Input must not be able to edit any row by naming it. */
  #patch(entity: Entity, input: Fields): Entity {
    if (!isReference(entity)) this.#count(peek(this.#reader.patch(entity, input)).errors.size);
    return entity;
  }

  /** Empty text is a form's way to name no row, unless one with that very key is loaded. */
  #keyIn(input: Fields, targets: Targets): Fields | null | undefined {
    const key = keyIn(input, this.#key);
    return key && Object.values(key).includes('') && !targets.withKey(key) ? null : key;
  }

  /** Whether a record is what a select sends when nothing is chosen: a blank key, and nothing to make a row of. */
  #isBlankChoice(input: Fields): boolean {
    const isLocked = (name: string): boolean =>
      this.#key.some((column) => column.name === name) && !this.#reader.accessible.allows(name);
    return (
      this.#key.some(({ name }) => isBlank(getOwn(input, name))) &&
      Object.entries(input).every(([name, value]) => name === JOIN_DATA || isBlank(value ?? null) || isLocked(name))
    );
  }

  #entityFor(key: Fields | null): Entity {
    const picks = key && this.#isShared && !this.#key.every(({ name }) => this.#reader.accessible.allows(name));
    return picks ? this.#reference(key) : this.#reader.create();
  }

  /** Stands for a row by its key alone. */
  #reference(key: Fields): Entity {
    const entity = this.#reader.create();
    for (const [name, value] of Object.entries(key)) setField(entity, name, value);
    markClean(entity);
    Object.assign(stateOf(entity), { isNew: false, reference: 'unconfirmed' });
    return entity;
  }

  #count(records: number): void {
    if ((this.place.count.records += records) <= MAX_NESTED_RECORDS) return;
    throw new QueryError(
      `${this.association._path}: the input has more than ${MAX_NESTED_RECORDS} nested records, errors in them and _ids. Send it in parts.`,
    );
  }
}

/** Forms send a list as an object with the keys 0, 1, 2, and an empty one as ''. */
function listIn(input: unknown): readonly unknown[] | undefined {
  if (Array.isArray(input)) return input;
  if (input === '') return [];
  const isNumbered = isPlainObject(input) && Object.keys(input).every((name) => /^\d+$/.test(name));
  return isNumbered ? Object.values(input) : undefined;
}
