import type { TableEvents } from '../../orm/table/events.js';
import type { EventManager } from '../event/event-manager.js';
import type { Entity, Row } from '../entity/entity.js';
import { isEmpty } from '../query/condition-tree.js';
import type { FilterStrategy } from '../query/filter-strategy.js';
import { applyFinder } from '../query/finders.js';
import type { Conditions, FindOptions, LoaderStrategy } from '../query/inputs.js';
import { isUnique } from '../../schema/column.js';
import { checkName, checkNames } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { foreignKeyName } from '../../sql/inflect.js';
import { joinsAny } from '../query/names.js';
import type { Query } from '../query/query.js';
import type { Table } from '../../orm/table/table.js';
import type { ConditionsArgument } from '../../types/clauses.js';
import type { UpdateArgument } from '../../types/data.js';
import type { Found, OptionsArgument } from '../../types/find.js';
import type { Scoped, Untyped } from '../../types/scope.js';
import type { FinderArgument } from '../../types/strict.js';
import type { TargetScope, TargetTable } from '../../types/tables.js';
import type { BulkOptions, DeleteAllOptions } from '../../write/options.js';
import { splitConditions } from './conditions.js';
import { forward } from './forwarding.js';
import { asKey, KeyChoice, type KeyQuestion, namesOf } from './keys.js';
import { type Key, KnownLink, type Link } from './link.js';
import { AssociationSettings, type ClassName } from './settings.js';
import { conditionsFor, conditionsOnStored, tieToSource } from './source-conditions.js';

export type { Key, Link } from './link.js';
export type { AssociationOptions } from './settings.js';

/** @internal What the loader needs to know besides the query. */
export interface Paging {
  filterStrategy: FilterStrategy;
  countProperty?: string;
  pageInfoProperty?: string;
}

const TYPES = {
  belongsTo: 'manyToOne',
  hasOne: 'oneToOne',
  hasMany: 'oneToMany',
  belongsToMany: 'manyToMany',
} as const;

/**
 * How the rows of a source table relate to those of a target. Every option has a getter and a chaining setter.
 * Whatever else a table has is passed on to the target.
 *
 * @example
 * const tag = articles.Tags.newEntity({ name: 'speed' });
 */
export abstract class Association extends AssociationSettings {
  /** For the compiler only. A generated file narrows it. */
  declare readonly '~scope': () => Untyped;
  #target: Table | undefined;
  #known: KnownLink | undefined;
  #named: { conditions: Conditions; hasSource: boolean } | undefined;

  static {
    forward(AssociationSettings, (instance) => (#target in instance ? instance.getTarget() : undefined));
  }

  /** `manyToOne` for a belongsTo, `oneToOne` for a hasOne or a single result, `oneToMany` or `manyToMany`. */
  type(): 'manyToOne' | 'oneToOne' | 'oneToMany' | 'manyToMany' {
    return this._isSingle && !this._isToOne ? 'oneToOne' : TYPES[this._kind];
  }

  /** The table on the other side, under this association's name as its alias. */
  getTarget<S>(this: Scoped<S>): TargetTable<S>;
  getTarget(): Table {
    return (this.#target ??= this._locateTarget());
  }

  /** The target's event manager. */
  getEventManager<S>(this: Scoped<S>): EventManager<TableEvents<S>>;
  getEventManager(): unknown {
    return this.getTarget().getEventManager();
  }

  /**
   * A query on the target, with this association's finder, conditions and sort.
   *
   * @example
   * await articles.Comments.find().where({ article_id: 1 }).count();
   */
  find<S, const Options, Name extends string = 'all'>(
    this: Scoped<S>,
    type?: FinderArgument<S, Name>,
    options?: OptionsArgument<TargetScope<S>, Options>,
  ): Found<Entity & Row, TargetScope<S>, Name, Options>;
  find(type = 'all', options?: FindOptions): Query {
    return this._ownQuery().find(type, options);
  }

  /** Whether a row that `find()` would give meets these conditions. */
  exists<S, const Input>(this: Scoped<S>, conditions: ConditionsArgument<TargetScope<S>, Input>): Promise<boolean>;
  async exists(conditions: Conditions): Promise<boolean> {
    return (await this._ownQuery().where(conditions).disableHydration().first()) !== null;
  }

  /** The target's `updateAll()`, within the conditions of this association and its finder. */
  updateAll<S, Fields, const Input>(
    this: Scoped<S>,
    fields: UpdateArgument<TargetScope<S>, Fields>,
    conditions: ConditionsArgument<TargetScope<S>, Input>,
    options?: BulkOptions,
  ): Promise<number>;
  async updateAll(fields: Row, conditions: Conditions, options: BulkOptions = {}): Promise<number> {
    return this.getTarget().updateAll(fields, this.#within('updateAll', conditions, options), options);
  }

  /** The target's `deleteAll()`, within the conditions of this association and its finder. */
  deleteAll<S, const Input>(
    this: Scoped<S>,
    conditions: ConditionsArgument<TargetScope<S>, Input>,
    options?: DeleteAllOptions,
  ): Promise<number>;
  async deleteAll(conditions: Conditions, options: DeleteAllOptions = {}): Promise<number> {
    return this.getTarget().deleteAll(this.#within('deleteAll', conditions, options), options);
  }

  #within(method: string, conditions: Conditions, options: BulkOptions): Conditions {
    this._checkWritable(`run ${method}()`);
    // The table refuses empty conditions, and would no longer see them as empty once ours were added.
    if (options?.all !== true && isEmpty(this.getTarget(), conditions)) return {};
    const query = this._query(this._path, false);
    this.#tieToAnySource(query);
    const { conditions: own, joins, matching, having, limit, offset, page } = query._state;
    if (joins.length + matching.length + having.length > 0 || (limit ?? offset ?? page) !== undefined)
      this._refuse(`${method}() cannot obey a finder that joins, groups or limits. Call it on the target's table.`);
    return [...own, conditions ?? {}] as Conditions;
  }

  /** Names the target by its class, or by the alias that it is registered under. */
  setClassName(className: ClassName): this {
    if (typeof className !== 'function') checkName(ConfigurationError, this._path, 'className', className);
    if (className !== this.getClassName()) this._checkUnused('setClassName');
    this._checkHasKeys('className');
    return this._set({ className });
  }

  /** The target's class or alias, which is the association's name unless set. */
  getClassName(): ClassName {
    return this._options.className ?? this._via()?.at(-1)!.getClassName() ?? this.getName();
  }

  /** Names the column that refers, or the columns of a composite key. */
  setForeignKey(key: Key): this {
    return this._set({ foreignKey: this._checkKey('foreignKey', key, this._options.foreignKey) });
  }

  /** The columns that refer: those that were set, those of the convention, or else the declared foreign key. */
  getForeignKey(): Key {
    const pick = (link: Link): Link['childKey'] => (this._kind === 'belongsTo' ? link.sourceKey : link.childKey);
    return this._keyInUse(this._options.foreignKey, pick) ?? this._convention();
  }

  /** Names the columns that the foreign key refers to. */
  setBindingKey(key: Key): this {
    return this._set({ bindingKey: this._checkKey('bindingKey', key, this._options.bindingKey) });
  }

  /** What the foreign key refers to: what was set, what the schema declares, or else the primary key. */
  getBindingKey(): Key {
    const isOwner = this._kind !== 'belongsTo';
    return (
      this._keyInUse(this._options.bindingKey, (link) => (isOwner ? link.sourceKey : link.childKey)) ??
      (isOwner ? this.getSource() : this.getTarget()).getPrimaryKey()
    );
  }

  /** @internal */
  get _hasBindingKey(): boolean {
    return this._options.bindingKey !== undefined;
  }

  /** @internal The name that its foreign key has by convention. */
  protected _convention(): string {
    return foreignKeyName(this._kind === 'belongsTo' ? this.getName() : this.getSource().getTable());
  }

  /** @internal For getters, which give what was set if the keys are wrong, and leave the error to a find. */
  protected _keyInUse(given: Key | undefined, pick: (link: Link) => Link['childKey']): Key | undefined {
    if (given !== undefined && !this.getSource()._context.naming) return given;
    const link = this._keysIfRight();
    return link ? asKey(namesOf(pick(link))) : given;
  }

  /** @internal */
  _keysIfRight(): Link | undefined {
    try {
      return this._keys();
    } catch (error) {
      if (error instanceof ConfigurationError) return undefined;
      throw error;
    }
  }

  /** @internal */
  protected _checkKey(option: string, key: Key, before: Key | undefined): Key {
    const names = checkNames(ConfigurationError, this._path, option, key);
    this._checkHasKeys(option);
    if (String(before) !== String(names)) this._forgetKeys();
    return typeof key === 'string' ? key : names;
  }

  /** @internal Refuses an option about keys or the target where a `via` gives those. */
  protected _checkHasKeys(_option: string): void {}

  /** @internal */
  protected _checkUnused(setter: string): void {
    if (this.#target) this._refuse(`its target is already in use. Call ${setter}() first.`);
  }

  /** @internal */
  protected _forgetKeys(): void {
    this.#known = undefined;
  }

  /** @internal */
  protected _locateTarget(): Table {
    const source = this.getSource();
    const key = this._kind === 'belongsTo' ? (this._options.foreignKey ?? this._convention()) : undefined;
    return source._context.locator.targetOf(source, this.getName(), this.getClassName(), key);
  }

  /** @internal The associations that lead to its target, if it has no keys of its own. */
  _via(): readonly Association[] | undefined {
    return undefined;
  }

  /** @internal */
  get _paging(): Paging {
    return { filterStrategy: this.getSource()._context.filterStrategy };
  }

  /** @internal A hasOne with a sort means the first of several rows, which a join cannot pick. */
  _picksOne(isSorted: boolean): boolean {
    if (this._kind !== 'hasOne' || !isSorted) return false;
    return !isUnique(this.getTarget().getSchema().indexes(), namesOf(this._keys().childKey));
  }

  /** @internal */
  _strategyFor(asked: LoaderStrategy | undefined, isSorted: boolean): LoaderStrategy {
    if (asked) return this._checkStrategy(asked);
    return this._options.strategy ?? (this._picksOne(isSorted) ? 'select' : this.getStrategy());
  }

  /** @internal The query for the children. A finder's sort and the association's follow any that is given later. */
  _query(path: string, isContained: boolean, finder = this._options.finder): Query {
    const { conditions, sort } = this._options;
    const query = this.getTarget().find();
    query._path = path;
    if (isContained) this._limit(query);
    if (finder !== undefined) applyFinder(query, finder);
    if (conditions !== undefined) {
      // If the finder joins a table under the source's alias, the conditions mean that one. In a list of their own,
      // tieToSource() does not find them.
      const isOwn = finder !== undefined && joinsAny(query._state, this.getSource()._aliases);
      query._state.conditions = [...query._state.conditions, isOwn ? [conditions] : conditions];
    }
    if (sort !== undefined || query._state.sort.length > 0) {
      query._state.baseSort = [...query._state.sort, ...(sort === undefined ? [] : [sort])];
      query._state.sort = [];
    }
    return query;
  }

  /** @internal The query of `find()` and `exists()`, which has no parent and no limit. */
  protected _ownQuery(): Query {
    const query = this._query(this._path, false);
    if (this._options.conditions !== undefined || this._kind === 'belongsToMany')
      query._state.finish = (finished) => this._finish(finished);
    return query;
  }

  /** @internal Runs after the listeners. */
  protected _finish(query: Query): void {
    if (!this._via()) this.#tieToAnySource(query);
  }

  /** A belongsTo gives every row that could be referred to. The other kinds give the rows that some source has. */
  #tieToAnySource(query: Query): void {
    tieToSource(this, query, () => {
      if (this._kind === 'belongsTo') return splitConditions(this).target;
      const isForWrite = query._state.skipsListeners;
      return isForWrite ? conditionsFor(this) : conditionsOnStored(this, this.getSource()._scopes.conditions());
    });
  }

  /** @internal Whether its conditions name the source, as `{ 'Comments.kind': 'article' }` does in a belongsTo. */
  _namesSource(): boolean {
    const { conditions } = this._options;
    if (conditions === undefined) return false;
    if (this.#named?.conditions !== conditions) {
      const { source, correlated } = splitConditions(this);
      this.#named = { conditions, hasSource: source.length + correlated.length > 0 };
    }
    return this.#named.hasSource;
  }

  /** @internal */
  _junction(): Table | undefined {
    return undefined;
  }

  /** @internal Gives a query the limit per parent, if there is one. */
  protected _limit(_query: Query): void {}

  /** @internal The keys, for a write. A find checks the properties only when it is planned. */
  _link(): Link {
    this._checkProperties();
    return this._keys();
  }

  /** @internal Plans are found by this object, so it stays the same until a setter or the schema changes the keys. */
  _keys(): Link {
    if (this.#known?.holds(this._path)) return this.#known.link;
    const link = this._chooseKeys();
    const tables = [this.getSource(), this.getTarget(), ...(link.junction ? [link.junction.table] : [])];
    this.#known = new KnownLink(link, tables);
    return link;
  }

  /** @internal */
  protected _chooseKeys(): Link {
    const [source, target] = [this.getSource(), this.getTarget()];
    if (this._kind !== 'belongsTo') return this._keysIn(target);
    const { foreignKey, references } = this.#choice(source, target, { role: this._convention() }).make();
    return { sourceKey: foreignKey, childKey: references };
  }

  /** @internal The keys by which a table refers to the source. */
  protected _keysIn(holder: Table, more: Partial<KeyQuestion> = {}): Link {
    const { foreignKey, references } = this.#choice(holder, this.getSource(), more).make();
    return { sourceKey: references, childKey: foreignKey };
  }

  #choice(holder: Table, referenced: Table, more: Partial<KeyQuestion>): KeyChoice {
    const { foreignKey, bindingKey } = this._options;
    const [path, conventions] = [this._path, [this._convention()]];
    return new KeyChoice({
      path,
      holder,
      referenced,
      option: 'foreignKey',
      foreignKey,
      bindingKey,
      conventions,
      ...more,
    });
  }
}
