import type { Association } from '../../model/association/association.js';
import type { Link } from '../../model/association/link.js';
import { Entity, JOIN_DATA } from '../../model/entity/entity.js';
import { addErrors, errorsOf, listErrors } from '../../model/entity/errors.js';
import { isChanged, isNew, isSame, setField } from '../../model/entity/state.js';
import { newEntity, patchEntity } from '../input/marshaller.js';
import { primaryKeyOf } from '../input/primary-key.js';
import { type Column, isUnique } from '../../schema/column.js';
import { isPlainObject } from '../../sql/check.js';
import { ConstraintError } from '../../sql/errors.js';
import { getOwn } from '../../sql/object.js';
import type { Table } from '../../orm/table/table.js';
import { Retry } from '../attempt.js';
import { Delete } from '../delete.js';
import { Refusal } from '../errors.js';
import { needsSaving } from '../graph.js';
import { hasFields, keyFor, rowToken } from '../keys.js';
import { hasSaveRules } from '../hooks.js';
import { fillFromConditions, valuesAskedBy } from './fill.js';
import { hasRow } from './lists.js';
import { equalitiesOf } from '../../model/query/condition-tree.js';
import type { Save } from './save.js';
import { splitConditions } from '../../model/association/conditions.js';
import { current, keyConditions, type KeyValues, rowsByKey, tokenOf, unfiltered, valuesIn, whole } from '../key-set.js';
import type { SaveOptions } from '../options.js';
import { insertPlainLinks } from './plain-links.js';

export interface Pair {
  source: Entity;
  target: Entity;
  /** Whether it is known to have a junction row. */
  isLinked?: boolean;
}

/** A pair whose row is to be made sure of. */
interface Wanted extends Pair {
  /** Both foreign keys. */
  keys: KeyValues;
  data: Entity | undefined;
  /** The rows that the pair has. */
  found?: readonly Entity[];
  row?: Entity;
}

/** Writes the junction rows of one association. */
export class Junction {
  readonly #link: Link;
  readonly #table: Table;
  readonly #primaryKey: Column[];
  /** Both foreign keys. */
  readonly #keyColumns: Column[];
  /** Whether a pair can have several rows, and they can be told apart. */
  readonly #allowsRepeats: boolean;
  /** The keys of the rows that some link with data has for its own. */
  readonly #claimed = new Set<unknown>();
  /** Whether keys are equal in the database exactly when they are here. */
  readonly #isExact: boolean;
  readonly #path: string;
  #last: { source: Entity; key: unknown[] } | undefined;

  constructor(
    private readonly save: Save,
    private readonly association: Association,
    private readonly options: SaveOptions,
  ) {
    this.#link = association._link();
    this.#table = this.#link.junction!.table;
    this.#primaryKey = primaryKeyOf(this.#table);
    this.#keyColumns = [...this.#link.childKey, ...this.#link.junction!.foreignKey];
    this.#isExact = this.#keyColumns.every(({ exactKey }) => exactKey);
    this.#path = association._path;
    const names = this.#keyColumns.map(({ name }) => name);
    this.#allowsRepeats =
      this.#primaryKey.some(({ name }) => !names.includes(name)) && !isUnique(this.#table.getSchema().indexes(), names);
  }

  /** The key of a target's junction row, where it may have several. */
  rowOf(target: Entity): unknown {
    const row = getOwn(target, JOIN_DATA);
    return row instanceof Entity && this.#canTell(row) ? this.#token(row) : undefined;
  }

  /** Keeps the rows that these pairs were loaded with from going to other links. */
  reserve(pairs: readonly Pair[]): void {
    for (const { target, isLinked } of pairs) {
      const data = isLinked && getOwn(target, JOIN_DATA);
      if (data instanceof Entity) this.#claim(data);
    }
  }

  remove(pairs: readonly Pair[]): Promise<void> {
    const keys = pairs.map(({ source, target }) => this.#keysOf(source, target));
    const conditions = splitConditions(this.association).junction;
    const parts = keyConditions(this.#table, this.#keyColumns, keys).map((part) => [part, conditions]);
    return new Delete(this.save.attempt, this.save.undo).where({ table: this.#table, parts }, this.options);
  }

  /** Deletes the rows that these pairs were loaded with, unless another link has taken them. */
  async removeUnclaimed(pairs: readonly Pair[]): Promise<void> {
    const rows = pairs.flatMap(({ target }) => {
      const token = this.rowOf(target);
      return token === undefined || this.#claimed.has(token) ? [] : [getOwn(target, JOIN_DATA) as Entity];
    });
    if (rows.length > 0)
      await new Delete(this.save.attempt, this.save.undo).dependents(this.#table, rows, this.options);
  }

  /** Makes sure of a row for each pair, with the target's `_joinData`. */
  async put(pairs: readonly Pair[]): Promise<void> {
    const { save } = this;
    const all: Wanted[] = [];
    const given = new Map<Entity, Entity | undefined>();
    for (const { source, target, isLinked } of pairs) {
      const held = getOwn(target, JOIN_DATA) ?? undefined;
      const isSaved = held instanceof Entity && hasRow(held);
      if (isLinked && (held === undefined || (isSaved && !needsSaving(held)))) continue;
      const keys = this.#keysOf(source, target);
      const isOthers = !isLinked && isSaved && this.#isExact && !this.#agree(held, keys);
      if (held !== undefined && !isOthers && !given.has(target)) given.set(target, await this.#dataOf(target));
      const data = held === undefined || isOthers ? undefined : given.get(target);
      if (isLinked && !data) continue;
      const isLoadedWithList = isLinked && isSaved && this.#agree(held, keys);
      all.push({ source, target, isLinked, keys, data, found: isLoadedWithList ? [held] : undefined, row: undefined });
    }
    if (all.length === 0) return;
    const unknown = all.filter(({ found }) => !found);
    if (this.#table._scopes.soft.length > 0 && !this.#allowsRepeats) await this.#restore(unknown);
    await this.#find(unknown);
    try {
      await (given.size === 0 && this.#holdsKeysAlone() ? this.#insertPlain(all) : this.#saveRows(all));
    } catch (error) {
      // Someone has made the same link meanwhile, from its other side. The next attempt finds it.
      const isTaken = error instanceof ConstraintError && error.kind === 'unique';
      throw isTaken && save.attempt.mode === 'transaction' ? new Retry(error) : error;
    }
    const linked = all.filter(({ row }) => row);
    for (const { row, data } of linked) if (data) this.#claim(row!);
    save.undo.setLoaded(
      linked.map(({ target }) => target),
      JOIN_DATA,
      linked.map(({ row }) => row),
    );
  }

  /** Whether nothing looks at a new row, or adds to it. */
  #holdsKeysAlone(): boolean {
    const [table, options] = [this.#table, this.options];
    const events = table.getEventManager();
    const isHeard = events.has('Model.beforeSave') || events.has('Model.afterSave') || hasSaveRules(table, options);
    const isFilled = this.save.attempt.scopeOf(table) || valuesAskedBy(this.association, 'junction').length > 0;
    return !isHeard && !isFilled && !(options.readBack ?? table._context.readBack);
  }

  #insertPlain(all: readonly Wanted[]): Promise<void> {
    const { save } = this;
    const missing = all.filter((wanted) => !(wanted.row = wanted.found![0]));
    const blame = (source: Entity): void => void (save.culprit = source);
    return insertPlainLinks(this.#table, this.#keyColumns, this.#link.childKey.length, missing, save.attempt, blame);
  }

  async #saveRows(all: readonly Wanted[]): Promise<void> {
    const { save } = this;
    const made = new Map<unknown, Entity>();
    const taken = new Set<Entity>();
    const entities = all.flatMap((wanted) => (wanted.row = this.#rowFor(wanted, made, taken)) ?? []);
    fillFromConditions(save, this.association, entities.filter(isNew), 'junction');
    const key = this.#primaryKey.length > 0 ? this.#primaryKey : this.#keyColumns;
    try {
      await save.level({ table: this.#table, entities, options: { ...this.options, associated: true } }, key);
    } catch (error) {
      save.culprit = all.find(({ row }) => row === save.culprit)?.source;
      throw error;
    }
  }

  /** Brings back the rows that soft deletes have left of these links, since a pair can have no second one. */
  async #restore(all: readonly Wanted[]): Promise<void> {
    const table = this.#table;
    const live = table._scopes.undeleted();
    const values = Object.fromEntries(equalitiesOf(table, live, true));
    if (Object.keys(values).length === 0) return;
    await table.getOrm().withoutScope(
      table._scopes.soft.map(({ name }) => name),
      async () => {
        for (const part of keyConditions(
          table,
          this.#keyColumns,
          all.map(({ keys }) => keys),
        )) {
          const marked = [part, { NOT: live }, splitConditions(this.association).junction];
          const rows = await unfiltered(table.find().where(marked)).toArray();
          if (this.#primaryKey.length === 0) await table.updateAll(values, marked);
          else
            await table.saveManyOrFail(
              rows.map((row) => Object.assign(row, values)),
              { associated: false },
            );
        }
      },
    );
  }

  /** A row that the junction's listeners hide from readers is no link. */
  async #find(all: readonly Wanted[]): Promise<void> {
    if (all.length === 0) return;
    const table = this.#table;
    const own = splitConditions(this.association).junction;
    // Sorted by the primary key alone, a table that has outgrown its statistics is read whole.
    const sorted = this.#allowsRepeats ? new Set([...this.#keyColumns, ...this.#primaryKey]) : [];
    const order = [...sorted].map(({ name }) => table.aliasField(name));
    const keys = all.map((wanted) => wanted.keys);
    const found = await rowsByKey(table, this.#keyColumns, keys, (conditions) => {
      const query = whole(table.find().where([conditions, ...own])).orderBy(order);
      return this.save.attempt.after ? current(query) : query;
    });
    all.forEach((wanted, i) => (wanted.found = found[i]));
  }

  /**
   * The entity to save for a pair, if there is one.
   *
   * @param made For each pair, its first new row.
   * @param taken The data that has gone into a row, and those rows.
   */
  #rowFor({ keys, data, found, isLinked }: Wanted, made: Map<unknown, Entity>, taken: Set<Entity>): Entity | undefined {
    // A target that was loaded for another source, or is in its list too, brings that source's row, which must stay as it is.
    const isOwn =
      data &&
      !taken.has(data) &&
      (isNew(data) || this.#agree(data, found![0] ? valuesIn(found![0], this.#keyColumns) : keys));
    const own = isOwn ? data : undefined;
    const token = tokenOf(this.#keyColumns, keys);
    const first = made.get(token);
    const free = first && !taken.has(first) ? first : undefined;
    const existing = own && this.#allowsRepeats ? (this.#freeRow(own, found!) ?? free) : (found![0] ?? first);
    if (isLinked && existing && !own) return undefined;

    const row = existing ?? (own && isNew(own) ? own : newEntity(this.#table));
    if (own) taken.add(own).add(row);
    if (own && row === own) this.save.undo.remember(row);
    if (own && row !== own) this.#copy(own, row);
    if (own && existing) this.#claim(row);
    if (existing) return row;
    this.#keyColumns.forEach(({ name }, i) => setField(row, name, keys[i]));
    if (!first) made.set(token, row);
    return row;
  }

  /** The row that this data was read from, or else one that no other link has. */
  #freeRow(data: Entity, found: readonly Entity[]): Entity | undefined {
    const isSameRow = (row: Entity): boolean =>
      row === data || (this.#canTell(data) && this.#token(row) === this.#token(data));
    return found.find(isSameRow) ?? found.find((row) => !this.#claimed.has(this.#token(row)));
  }

  #canTell(row: Entity): boolean {
    return this.#allowsRepeats && hasRow(row) && hasFields(row, this.#primaryKey);
  }

  #token(row: Entity): unknown {
    return rowToken(this.#table, row, this.#primaryKey);
  }

  #claim(row: Entity): void {
    if (this.#canTell(row)) this.#claimed.add(this.#token(row));
  }

  /** A new row takes all the data of one that was unlinked, but gets a key of its own. */
  #copy(data: Entity, row: Entity): void {
    const primaryKey = this.#table._primaryKey();
    this.save.undo.remember(row);
    for (const [name, value] of Object.entries(data)) {
      if (!primaryKey.includes(name) && (isNew(row) || isChanged(data, name))) setField(row, name, value);
    }
  }

  /** A plain object is taken as input. */
  async #dataOf(target: Entity): Promise<Entity | undefined> {
    const given = getOwn(target, JOIN_DATA);
    const place = { depth: 0, filled: this.#keyColumns.map(({ name }) => name) };
    const data = isPlainObject(given) ? patchEntity(this.#table, newEntity(this.#table), given, {}, place) : given;
    if (!(data instanceof Entity)) return undefined;
    if (await this.save.isValid(this.#table, data)) return data;
    if (data !== given) addErrors(target, JOIN_DATA, listErrors(errorsOf(data)));
    this.save.culprit = target;
    throw new Refusal();
  }

  #keysOf(source: Entity, target: Entity): KeyValues {
    const path = this.#path;
    const { childKey, sourceKey, junction } = this.#link;
    if (this.#last?.source !== source) this.#last = { source, key: keyFor(childKey, source, sourceKey, path) };
    return keyFor(junction!.foreignKey, target, junction!.targetKey, path, this.#last.key);
  }

  /** Whether a row has these keys, as far as it was selected with any. */
  #agree(row: Entity, keys: KeyValues): boolean {
    return this.#keyColumns.every(({ name }, i) => isSame(getOwn(row, name) ?? keys[i], keys[i]));
  }
}
