import type { Conditions, Finder, JoinType, LoaderStrategy, Sort } from '../query/inputs.js';
import { checkChoice, checkFlag, checkName, checkOptions, show } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { camelCase, singularName, underscore } from '../../sql/inflect.js';
import type { Table } from '../../orm/table/table.js';
import type { TableClass } from '../../orm/table/context.js';
import type { Key } from './link.js';

/** A table's class, or the alias that it is registered under. */
export type ClassName = string | TableClass;

/** What every kind of association takes. */
export interface AssociationOptions {
  /** The target's table class, or the alias that it is registered under. The association's name unless set. */
  className?: ClassName;
  /** The columns that refer. Unless set, those of the convention, or else the one foreign key that is declared. */
  foreignKey?: Key;
  /** What the foreign key refers to. Unless set, what the schema declares, or else the primary key. */
  bindingKey?: Key;
  /** What the target's rows must meet. */
  conditions?: Conditions;
  /** The order of the target's rows. */
  sort?: Sort;
  /** A finder of the target: its name, or `{ name: options }`. */
  finder?: Finder;
  /** How it is loaded: `join` for a to-one association, `select` or `subquery`. */
  strategy?: LoaderStrategy;
  /** `INNER` drops the rows that have no match, where the association is joined. */
  joinType?: JoinType;
  /** The property that it fills. */
  propertyName?: string;
  /** Whether deleting a row also deletes what it has of this association. */
  dependent?: boolean;
  /** Listeners always hear of a dependent delete, so it can only be `true`. */
  cascadeCallbacks?: true;
}

const OPTIONS = [
  'className',
  'foreignKey',
  'bindingKey',
  'conditions',
  'sort',
  'finder',
  'strategy',
  'joinType',
  'propertyName',
  'dependent',
  'cascadeCallbacks',
];

/** The options of an association that can be set and read without making its target. */
export abstract class AssociationSettings {
  /** @internal */
  abstract readonly _kind: 'belongsTo' | 'hasOne' | 'hasMany' | 'belongsToMany';
  /** @internal How errors name it: `Articles.Comments`. */
  readonly _path: string;
  /** @internal */
  protected readonly _options: AssociationOptions = {};
  readonly #source: Table;
  readonly #name: string;
  readonly #properties: { one: string; many: string };

  /** @internal */
  constructor(source: Table, name: string) {
    this.#source = source;
    this.#name = name;
    this._path = `${source.getAlias()}.${name}`;
    const spelt = source._context.naming ? camelCase : String;
    this.#properties = { one: spelt(singularName(name)), many: spelt(underscore(name)) };
  }

  /** The name that it was declared with, which is also its target's alias. */
  getName(): string {
    return this.#name;
  }

  /** The table that declares it. */
  getSource(): Table {
    return this.#source;
  }

  /**
   * Sets what the target's rows must meet.
   *
   * @example
   * this.hasMany('Comments').setConditions({ approved: true });
   */
  setConditions(conditions: Conditions): this {
    return this._set({ conditions: this.#checkGiven('conditions', conditions) });
  }

  /** The conditions as they were given, or `{}`. */
  getConditions(): Conditions {
    return this._options.conditions ?? {};
  }

  /** Sets the order of the target's rows. A sort that is given on the fly comes before it. */
  setSort(sort: Sort): this {
    return this._set({ sort: this.#checkGiven('a sort', sort) });
  }

  /** The sort as it was given, or null. */
  getSort(): Sort | null {
    return this._options.sort ?? null;
  }

  /** Sets the target's finder that the rows are read with: its name, or `{ name: options }`. */
  setFinder(finder: Finder): this {
    return this._set({ finder: this.#checkGiven('a finder', finder) });
  }

  /** The finder, which is `all` unless set. */
  getFinder(): Finder {
    return this._options.finder ?? 'all';
  }

  /** `join` is for to-one associations. `select` sends the parents' keys, and `subquery` repeats their query. */
  setStrategy(strategy: LoaderStrategy): this {
    return this._set({ strategy: this._checkStrategy(strategy) });
  }

  /** The loader strategy. Unless set, `join` for a to-one association and `select` for the others. */
  getStrategy(): LoaderStrategy {
    return this._options.strategy ?? (this._isToOne ? 'join' : 'select');
  }

  /** `INNER` drops the rows that have no match, where the association is joined. */
  setJoinType(joinType: JoinType): this {
    const upper = typeof joinType === 'string' ? joinType.toUpperCase() : joinType;
    return this._set({
      joinType: checkChoice(ConfigurationError, this._path, 'join type', upper, ['LEFT', 'INNER'] as const),
    });
  }

  /** The join type, which is `LEFT` unless set. */
  getJoinType(): JoinType {
    return this._options.joinType ?? 'LEFT';
  }

  /** Names the property that it fills. The option is `propertyName`. */
  setProperty(name: string): this {
    return this._set({ propertyName: checkName(ConfigurationError, this._path, 'property', name) });
  }

  /** The property that it fills: `top_comments` for `TopComments`, and a singular if it holds one entity. */
  getProperty(): string {
    return this._options.propertyName ?? (this._isSingle ? this.#properties.one : this.#properties.many);
  }

  /** Makes deleting a row also delete its children or, for a belongsToMany, its junction rows. */
  setDependent(dependent: boolean): this {
    if (checkFlag(ConfigurationError, this._path, 'dependent', dependent)) this._checkWritable('be dependent');
    if (dependent && this._kind === 'belongsTo')
      this._refuse('a belongsTo cannot be dependent. Make the hasOne or hasMany on the other side so.');
    return this._set({ dependent });
  }

  /** Whether a delete cascades to it. */
  getDependent(): boolean {
    return this._options.dependent ?? false;
  }

  /** Takes only `true`, since listeners always hear of a dependent delete. */
  setCascadeCallbacks(enabled: true): this {
    if (checkFlag(ConfigurationError, this._path, 'cascadeCallbacks', enabled)) return this;
    return this._refuse(
      "a dependent delete always fires its target's events, so leave cascadeCallbacks out. deleteAll() fires none.",
    );
  }

  #checkGiven<T>(what: string, value: T): T {
    return value ?? this._refuse(`expected ${what}, got ${show(value)}.`);
  }

  /** @internal */
  protected _set(options: AssociationOptions): this {
    Object.assign(this._options, options);
    return this;
  }

  /** @internal */
  protected _refuse(problem: string): never {
    throw new ConfigurationError(`${this._path}: ${problem}`);
  }

  /** @internal */
  protected _checkStrategy(strategy: unknown): LoaderStrategy {
    const choices: LoaderStrategy[] = this._isToOne ? ['join', 'select', 'subquery'] : ['select', 'subquery'];
    return checkChoice(ConfigurationError, this._path, 'strategy', strategy, choices);
  }

  /** @internal */
  get _isToOne(): boolean {
    return this._kind === 'belongsTo' || this._kind === 'hasOne';
  }

  /** @internal Whether its property holds one row, and not a list. */
  get _isSingle(): boolean {
    return this._isToOne;
  }

  /** @internal */
  get _isPartitionable(): boolean {
    return false;
  }

  /** @internal Nothing may be written through an association that holds a part of its rows, or has no key. */
  get _isReadOnly(): boolean {
    return this._isPartitionable;
  }

  /** @internal */
  _checkWritable(what: string): void {
    if (!this._isReadOnly) return;
    const subject = this._isPartitionable ? 'a partitionable association' : 'an association with via';
    this._refuse(`${subject} is only for reading, so it cannot ${what}. Add a plain ${this._kind} for writing.`);
  }

  /** @internal In the order in which they are applied. */
  protected _optionNames(): string[] {
    return OPTIONS;
  }

  /** @internal */
  _configure(options: object): this {
    const names = this._optionNames();
    checkOptions(ConfigurationError, this._path, options, names);
    for (const name of names) {
      const value = (options as Record<string, unknown>)[name];
      const setter = name === 'propertyName' ? 'setProperty' : `set${name[0].toUpperCase()}${name.slice(1)}`;
      if (value !== undefined || (name === 'conditions' && name in options))
        (this[setter as 'setSort'] as (value: unknown) => this)(value);
    }
    return this;
  }

  /** @internal The properties that loading it sets. */
  _properties(): string[] {
    return [this.getProperty()];
  }

  /** @internal Refuses a property that a column or another association has too. A find calls it only when planned. */
  _checkProperties(): void {
    const source = this.#source;
    const others: AssociationSettings[] = source.associations();
    this._properties().forEach((name, i, own) => {
      const other = others.find((candidate) => candidate !== this && candidate._properties().includes(name));
      const isColumn = source.getSchema().hasColumn(name);
      if (!other && !isColumn && own.indexOf(name) === i) return;
      const rival = isColumn ? `a column of '${source.getTable()}'` : other ? `used by ${other._path}` : 'used twice';
      this._refuse(`the property '${name}' is also ${rival}. Choose another name, as with setProperty().`);
    });
  }
}
