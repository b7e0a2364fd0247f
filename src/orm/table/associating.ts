import type { Association, AssociationOptions } from '../../model/association/association.js';
import { BelongsToMany, type BelongsToManyOptions } from '../../model/association/belongs-to-many.js';
import { BelongsTo } from '../../model/association/belongs-to.js';
import { HasMany, type HasManyOptions } from '../../model/association/has-many.js';
import { HasOne } from '../../model/association/has-one.js';
import {
  PartitionableBelongsToMany,
  PartitionableHasMany,
  type PartitionOptions,
} from '../../model/association/partitionable.js';
import { checkName, checkOptions, isPlainObject, unknownName } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import type { Scoped } from '../../types/scope.js';
import type { NamedAssociation } from '../../types/tables.js';
import { TableDefinition } from './definition.js';
import type { Table } from './table.js';

const KINDS = [
  'belongsTo',
  'hasOne',
  'hasMany',
  'belongsToMany',
  'partitionableHasMany',
  'partitionableBelongsToMany',
] as const;

/** Names, or options by name, or a list of both. */
type Declarations<Options> = string | Readonly<Record<string, Options>> | readonly Declarations<Options>[];

/** The part of a table that declares its associations. */
export abstract class TableAssociating extends TableDefinition {
  readonly #associations = new Map<string, Association>();

  /**
   * Each row refers to one row of the target, by a foreign key in this table.
   *
   * @example
   * this.belongsTo('Writers', { className: 'Authors', foreignKey: 'author_id' });
   */
  belongsTo(alias: string, options: AssociationOptions = {}): BelongsTo {
    return this.#associate(BelongsTo, alias, options);
  }

  /**
   * One row of the target refers to each row. With a sort, it is the first of several.
   *
   * @example
   * this.hasOne('Profiles');
   */
  hasOne(alias: string, options: AssociationOptions = {}): HasOne {
    return this.#associate(HasOne, alias, options);
  }

  /**
   * Any number of the target's rows refer to each row.
   *
   * @example
   * this.hasMany('Comments', { sort: 'created', dependent: true });
   */
  hasMany(alias: string, options: HasManyOptions = {}): HasMany {
    return this.#associate(HasMany, alias, options);
  }

  /**
   * A junction table links each row to any number of the target's.
   *
   * @example
   * this.belongsToMany('Courses', { through: 'CourseMemberships' });
   */
  belongsToMany(alias: string, options: BelongsToManyOptions = {}): BelongsToMany {
    return this.#associate(BelongsToMany, alias, options);
  }

  /**
   * The top N children of every row.
   *
   * @example
   * this.partitionableHasMany('TopComments', { className: 'Comments', limit: 3, sort: { votes: 'DESC' } });
   */
  partitionableHasMany(alias: string, options: HasManyOptions & PartitionOptions = {}): PartitionableHasMany {
    return this.#associate(PartitionableHasMany, alias, options);
  }

  /**
   * The top N linked rows of every row.
   *
   * @example
   * this.partitionableBelongsToMany('TopTags', { className: 'Tags', limit: 2, sort: { 'ArticlesTags.weight': 'DESC' } });
   */
  partitionableBelongsToMany(
    alias: string,
    options: BelongsToManyOptions & PartitionOptions = {},
  ): PartitionableBelongsToMany {
    return this.#associate(PartitionableBelongsToMany, alias, options);
  }

  /**
   * Declares several associations, by kind.
   *
   * @example
   * this.addAssociations({ belongsTo: { Writers: { className: 'Authors' } }, hasMany: ['Comments'] });
   */
  addAssociations(byKind: {
    [Kind in (typeof KINDS)[number]]?: Declarations<Parameters<TableAssociating[Kind]>[1]>;
  }): this {
    checkOptions(ConfigurationError, this.getAlias(), byKind, KINDS);
    const add = (kind: 'hasMany', given: unknown): void => {
      if (Array.isArray(given)) given.forEach((item) => add(kind, item));
      else if (!isPlainObject(given)) this[kind](given as string);
      else for (const [alias, options] of Object.entries(given)) this[kind](alias, options as object);
    };
    for (const [kind, given] of Object.entries(byKind)) add(kind as 'hasMany', given ?? []);
    return this;
  }

  #associate<Kind extends Association>(
    Class: new (source: Table, name: string) => Kind,
    alias: string,
    options: object,
  ): Kind {
    const path = `${this.getAlias()}.${checkName(ConfigurationError, this.getAlias(), 'association', alias)}`;
    if (alias.includes('.'))
      throw new ConfigurationError(`${path}: an association's name cannot have a dot. Name the table with className.`);
    if (this.#associations.has(alias))
      throw new ConfigurationError(`${path}: the association is declared twice. Give one another name.`);
    const association = new Class(this._table, alias)._configure(options);
    this.#associations.set(alias, association);
    // A class field that only declares the property has set it to undefined by now.
    if ((this as Record<string, unknown>)[alias] === undefined)
      Object.defineProperty(this, alias, { value: association, configurable: true });
    return association;
  }

  /** Whether it declares an association of this name. */
  hasAssociation(name: string): boolean {
    return this.#associations.has(name);
  }

  /** An association by name, or by a path such as `Comments.Authors`. Each is also a property: `articles.Comments`. */
  getAssociation<S, Path extends string>(this: Scoped<S>, name: Path): NamedAssociation<S, Path>;
  getAssociation(name: string): Association {
    const association = this.#associations.get(name);
    if (association) return association;
    const [first, ...rest] = String(name).split('.');
    if (rest.length > 0) return this.getAssociation(first).getTarget().getAssociation(rest.join('.'));
    throw new ConfigurationError(unknownName(this.getAlias(), 'association', name, this.#associations.keys()));
  }

  /** Its associations, in the order in which they were declared. */
  associations(): Association[] {
    return [...this.#associations.values()];
  }
}
