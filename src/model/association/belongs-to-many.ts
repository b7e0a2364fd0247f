import type { Entity } from '../entity/entity.js';
import type { LinkArguments, MaybeScoped } from '../../types/strict.js';
import { checkName } from '../../sql/check.js';
import { ConfigurationError, MissingTableError } from '../../sql/errors.js';
import { foreignKeyName, letters } from '../../sql/inflect.js';
import { wordsIn, wordsInConditions } from '../query/names.js';
import type { Query } from '../query/query.js';
import type { Table } from '../../orm/table/table.js';
import type { Association } from './association.js';
import { generateAround, manyToManysOf } from './generated.js';
import { conventionalJunction, declaredJunction, goesWithSource } from './junction.js';
import { KeyChoice, type KeyQuestion, namesOf, spell } from './keys.js';
import type { Key, Link } from './link.js';
import { isSameSet } from './relations.js';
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
  #generated: { link: Link; all: Association[] } | undefined;

  /** @internal */
  constructor(source: Table, name: string) {
    super(source, name);
    manyToManysOf(source._context).push(this);
  }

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
    // With wrong keys the delete must try to cascade, so that it reports them.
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
  replaceLinks<S, Source, Target, const Named>(
    this: MaybeScoped<S>,
    ...given: LinkArguments<S, Source, Target, Named>
  ): Promise<void>;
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
  override _junction(): Table | undefined {
    return this._keysIfRight()?.junction!.table;
  }

  /** @internal The associations to and from the junction, the target's first. There are none if the keys are wrong. */
  _generated(): Association[] {
    const link = this._keysIfRight();
    if (link && this.#generated?.link !== link)
      this.#generated = { link, all: generateAround(this.getSource(), this.getTarget(), link) };
    return link ? this.#generated!.all : [];
  }

  /** @internal Joins the junction if the query names it, and has not joined it in some way of its own. */
  protected override _finish(query: Query): void {
    super._finish(query);
    const [association] = this._generated();
    if (!association) return;
    const [junction, target, state] = [this.junction(), this.getTarget(), query._state];
    const alias = junction.getAlias();
    const leadsThere = ({ path }: { path: readonly string[] }): boolean =>
      path.includes(alias) ||
      (target.hasAssociation(path[0]) && target.getAssociation(path[0])._keysIfRight()?.junction?.table === junction);
    if (state.matching.some(leadsThere) || state.joins.some((join) => wordsIn(join.target).includes(alias))) return;
    if (this._namesSource() || this.#namesJunction(query))
      state.matching = [...state.matching, { kind: 'inner', path: [alias], options: {}, association }];
  }

  #namesJunction({ _state: state }: Query): boolean {
    const [junction, target] = [this.junction(), this.getTarget()];
    const { conditions, sort, baseSort, fields, extraFields, groupBy, having, matching, contain, joins } = state;
    const words = (filters: unknown, ...others: unknown[]): string[] => [
      ...wordsInConditions(target, filters),
      ...wordsIn(others),
    ];
    if (words([conditions, having], sort, baseSort, fields, extraFields, groupBy).includes(junction.getAlias()))
      return true;
    // A bare name may also be a selected field, or a column of another join.
    const hasOtherNames = matching.length + contain.length + joins.length + fields.length + extraFields.length > 0;
    const bare = hasOtherNames ? words(this.getConditions(), this.getSort()) : words(conditions, sort, baseSort);
    return bare.some((word) => junction.getSchema().hasColumn(word) && !target.getSchema().hasColumn(word));
  }

  /** @internal */
  protected override _chooseKeys(): Link {
    const [table, target, given] = [this.junction(), this.getTarget(), this.#targetForeignKey];
    const conventions = this.#conventions();
    const named = this.#columnsOf(table).filter((name) => letters(name) === letters(conventions[0]));
    const taken = given ? spell(table, given) : named;
    const { foreignKey: own, bindingKey } = this._options;
    const toSource = bindingKey ? {} : declaredIn(table, this.getSource(), own, [this._convention()], taken);
    const link = this._keysIn(table, { taken, ...toSource });
    const { foreignKey, references } = new KeyChoice({
      path: this._path,
      holder: table,
      referenced: target,
      option: 'targetForeignKey',
      foreignKey: given,
      conventions,
      role: conventions[0],
      taken: namesOf(link.childKey),
      ...declaredIn(table, target, given, conventions, namesOf(link.childKey)),
    }).make();
    if (foreignKey.every((column) => link.childKey.includes(column)))
      this._refuse(`foreignKey and targetForeignKey are both '${foreignKey[0].name}'. Set the one that differs.`);
    return { ...link, junction: { table, foreignKey, targetKey: references } };
  }

  #columnsOf(junction: Table): string[] {
    try {
      return [...junction.getSchema().columnsFor(this._path).keys()];
    } catch (error) {
      if (!(error instanceof MissingTableError)) throw error;
      throw new MissingTableError(error.message.replace('setTable() or className', 'through or joinTable'));
    }
  }
}

/**
 * The keys of the junction's own belongsTo to one side, if that has a `bindingKey`.
 *
 * @param given The junction's key to that side, if an option names it. Otherwise the first of `conventions` that exists.
 * @param taken Its key to the other side.
 */
function declaredIn(
  junction: Table,
  side: Table,
  given: Key | undefined,
  conventions: readonly string[],
  taken: readonly string[],
): Partial<KeyQuestion> {
  const key = given ?? conventions.find((name) => junction._column(name));
  const links = junction
    .associations()
    .filter((one) => one._kind === 'belongsTo' && one._hasBindingKey && one.getTarget().getTable() === side.getTable())
    .map((one) => ({ foreignKey: namesOf(one._keys().sourceKey), bindingKey: namesOf(one._keys().childKey) }))
    .filter(({ foreignKey }) => (key ? isSameSet(foreignKey, spell(junction, key)) : !isSameSet(foreignKey, taken)));
  return key || links.length === 1 ? links[0] : {};
}
