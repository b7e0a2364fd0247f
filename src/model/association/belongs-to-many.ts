import type { Entity } from '../entity/entity.js';
import { checkName } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { foreignKeyName, letters } from '../../sql/inflect.js';
import type { Query } from '../query/query.js';
import type { Table } from '../../orm/table/table.js';
import { JunctionJoin } from './junction-join.js';
import { conventionalJunction, declaredJunction, goesWithSource } from './junction.js';
import { KeyChoice, namesOf, spell } from './keys.js';
import type { Key, Link } from './link.js';
import type { ClassName } from './settings.js';
import { type SaveOptions, ToMany, type ToManyOptions } from './to-many.js';

/** What `belongsToMany()` takes. */
export interface BelongsToManyOptions extends ToManyOptions {
  /** The junction's alias or table class. */
  through?: ClassName;
  /** The junction's table. Unless set, `articles_tags`, or else the one table with a foreign key to each side. */
  joinTable?: string;
  /** The junction's columns that refer to the target. */
  targetForeignKey?: Key;
}

/** A junction table holds a foreign key to each side. Its columns come back under `_joinData`. */
export class BelongsToMany extends ToMany {
  /** @internal */
  readonly _kind = 'belongsToMany';
  #through: ClassName | undefined;
  #joinTable: string | undefined;
  #targetForeignKey: Key | undefined;
  #junction: { table: Table; reflection: unknown } | undefined;
  #cascade: { link: Link; isDependent: boolean } | undefined;
  #join: JunctionJoin | undefined;

  /** Names the junction by its class, or by the alias that it is registered under. */
  setThrough(through: ClassName): this {
    this.#through =
      typeof through === 'function' ? through : checkName(ConfigurationError, this._path, 'through table', through);
    this._forgetKeys();
    return this;
  }

  /** The junction's class or alias, or null if none was set. */
  getThrough(): ClassName | null {
    return this.#through ?? null;
  }

  /** Names the junction's table in the database. */
  setJoinTable(table: string): this {
    this.#joinTable = checkName(ConfigurationError, this._path, 'joinTable', table);
    this._forgetKeys();
    return this;
  }

  /** The junction's table in the database. */
  getJoinTable(): string {
    return this.junction().getTable();
  }

  /** Names the junction's columns that refer to the target. */
  setTargetForeignKey(key: Key): this {
    this.#targetForeignKey = this._checkKey('targetForeignKey', key, this.#targetForeignKey);
    return this;
  }

  /** Unless set, the column that is named after the association or the target's table, or else the declared key. */
  getTargetForeignKey(): Key {
    const key = this._keyInUse(this.#targetForeignKey, (link) => link.junction!.foreignKey);
    const [own, usual] = this.#conventions();
    return key ?? (this.junction().getSchema().columnsFor(this._path).has(own) ? own : usual);
  }

  /** Whether a delete takes the junction rows with it. Unless set, it spares those that are more than links. */
  override getDependent(): boolean {
    const given = this._isReadOnly ? false : this._options.dependent;
    if (given !== undefined) return given;
    const link = this._keysIfRight();
    // The delete then says what is wrong with the keys.
    if (!link) return true;
    if (this.#cascade?.link !== link) {
      const isDependent = goesWithSource(link, this.#conventionalTable(), this.getSource()._context.catalog);
      this.#cascade = { link, isDependent };
    }
    return this.#cascade.isDependent;
  }

  /** The junction, as a table. */
  junction(): Table {
    const reflection = this.getSource()._context.catalog.tables;
    if (this.#junction?.reflection !== reflection) this.#junction = { table: this.#locateJunction(), reflection };
    return this.#junction.table;
  }

  /**
   * Makes a source's links exactly those to these targets, whatever was loaded.
   *
   * @example
   * await articles.Tags.replaceLinks(article, [red, green]);
   */
  replaceLinks(source: Entity, targets: readonly Entity[], options: SaveOptions = {}): Promise<void> {
    return this._replace(source, targets, options);
  }

  #conventions(): string[] {
    return [foreignKeyName(this.getName()), foreignKeyName(this.getTarget().getTable())];
  }

  #conventionalTable(): string {
    return conventionalJunction(this.getSource().getTable(), this.getTarget().getTable());
  }

  #locateJunction(): Table {
    const { locator, catalog } = this.getSource()._context;
    return locator.junctionOf(this.#through, this.#joinTable, {
      conventional: () => this.#conventionalTable(),
      declared: () =>
        declaredJunction(this._path, catalog, [
          [this.getSource().getTable(), this._options.foreignKey],
          [this.getTarget().getTable(), this.#targetForeignKey],
        ]),
    });
  }

  /** @internal */
  protected override _optionNames(): string[] {
    return [...super._optionNames(), 'through', 'joinTable', 'targetForeignKey'];
  }

  /** @internal */
  protected override _forgetKeys(): void {
    super._forgetKeys();
    this.#junction = undefined;
  }

  /** @internal */
  protected override _ownQuery(): Query {
    const query = super._ownQuery();
    query._state.finish = (finished) => (this.#join ??= new JunctionJoin(this)).addIfNamed(finished);
    return query;
  }

  /** @internal */
  protected override _chooseKeys(): Link {
    const [table, target, given] = [this.junction(), this.getTarget(), this.#targetForeignKey];
    const conventions = this.#conventions();
    const columns = [...table.getSchema().columnsFor(this._path).keys()];
    const named = columns.filter((name) => letters(name) === letters(conventions[0]));
    const link = this._keysIn(table, given ? spell(table, given) : named);
    const { foreignKey, references } = new KeyChoice({
      path: this._path,
      catalog: table._context.catalog,
      holder: table,
      referenced: target,
      option: 'targetForeignKey',
      foreignKey: given,
      conventions,
      role: conventions[0],
      taken: namesOf(link.childKey),
    }).make();
    if (foreignKey.every((column) => link.childKey.includes(column)))
      this._refuse(`foreignKey and targetForeignKey are both '${foreignKey[0].name}'. Set the one that differs.`);
    return { ...link, junction: { table, foreignKey, targetKey: references } };
  }
}
