import type { Query } from '../model/query/query.js';
import type { Table } from '../orm/table/table.js';
import type { Association } from '../model/association/association.js';
import type { BelongsToMany } from '../model/association/belongs-to-many.js';
import type { BelongsTo } from '../model/association/belongs-to.js';
import type { HasMany } from '../model/association/has-many.js';
import type { HasOne } from '../model/association/has-one.js';
import type { PartitionableBelongsToMany, PartitionableHasMany } from '../model/association/partitionable.js';
import type { ContainFacts } from './contain.js';
import type { Entity, Row } from '../model/entity/entity.js';
import type { Got } from './find.js';
import type { ScopeAt } from './paths.js';
import type { QueryIn } from './result.js';
import type { Checked, FromShape, Get, IsUntyped, Origin, Scoped, Tables, TypeOptions, Untyped } from './scope.js';
import type { Capital, FinderName } from './untyped.js';

interface Kinds {
  belongsTo: BelongsTo;
  hasOne: HasOne;
  hasMany: HasMany;
  belongsToMany: BelongsToMany;
  partitionableHasMany: PartitionableHasMany;
  partitionableBelongsToMany: PartitionableBelongsToMany;
}

/** The association properties of a table. A generated file merges them into the table's class. */
export type AssociationsOf<Shape extends { associations: object }> = {
  readonly [Name in keyof Shape['associations']]: AssociationAt<Shape['associations'][Name]>;
};

/** Unlike an exported type, this one is spelt out in users' declaration files, which could not import it. */
type Rescoped<S> = { readonly '~scope': () => S };

/** An association passes a table's calls on to its target. A class that declares it as a field says what it offers. */
type AssociationAt<Link> = Get<Kinds, Get<Link, 'kind'>> &
  (Link extends { forwards: true } ? TargetTable<Link> : unknown) &
  Rescoped<Link>;

/** A name that is not in the shape may be of an association that was added later. */
export type NamedAssociation<S, Path> =
  IsUntyped<ScopeAt<S, Path>> extends true ? Association : AssociationAt<ScopeAt<S, Path>>;

type ScopeOf<Owner> = Owner extends Scoped<infer S> ? S : Untyped;

/** The scope of an alias. A scope stands for itself. */
export type ScopeNamed<Of> =
  IsUntyped<Of> extends true ? Of : [Of] extends [string] ? ScopeOf<Get<Tables, Of, Table>> : Of;

/** An association's own query may name its junction's columns, but has no `_joinData`. */
export type TargetScope<Link> = IsUntyped<Link> extends true ? Untyped : Origin<Link> & JunctionFacts<Link>;

type JunctionFacts<Link> = Link extends { junction: infer Junction extends { alias: string } }
  ? { joins: Record<Junction['alias'], Junction & { filtering: true }> }
  : unknown;

export type TargetTable<Link> =
  IsUntyped<Link> extends true ? Table : UnderAlias<FromShape<Link, 'table'>, Get<Link, 'alias'>>;

type UnderAlias<Instance, Alias, S = ScopeOf<Instance>> =
  Get<S, 'alias'> extends Alias ? Instance : Instance & Rescoped<{ shape: Get<S, 'shape'>; alias: Alias }>;

/** The kind of an untyped association is not known, so it offers the methods of all, and those of its target. */
type UntypedMembers = {
  readonly [name: `${Capital}${string}`]: Kinds['partitionableBelongsToMany'] & Table & Row;
  readonly [method: FinderName]: (...values: Untyped[]) => Query<Entity & Row>;
};

/** The class that `connect()` was given comes first, then what the generated file has for the alias. */
export type TableAt<Given, Alias> =
  Get<Given, Alias, unknown> extends new (config: never) => infer Instance
    ? IsUntyped<ScopeOf<Instance>> extends true
      ? Alias extends keyof Tables
        ? Instance & Tables[Alias]
        : UntypedMembers & Instance
      : UnderAlias<Instance, Alias>
    : Get<Tables, Alias, UntypedMembers & Table>;

/** Any name, with those that are known as suggestions. If types are strict, only those. */
export type KnownAlias<Given = unknown> =
  ((keyof Tables | keyof Given) & string) | (TypeOptions extends { strict: true } ? never : string & {});

/** What `orm.get()` takes. A name that is no literal is left to run time. */
export type AliasArgument<Given, Alias> = Checked<Alias, string extends Alias ? string : KnownAlias<Given>>;

/**
 * An entity of a table, with what is contained in it.
 *
 * @example
 * function render(article: EntityOf<'Articles', ['Authors', 'TopComments']>): string
 */
export type EntityOf<Alias extends KnownAlias, Contained = []> = Got<
  ScopeOf<Get<Tables, Alias, Table>>,
  { contain: Contained }
>;

/**
 * A query on a table, for finders and for functions that build on one.
 *
 * @example
 * findPublished(query: QueryOf<'Articles'>) { return query.where({ published: true }); }
 */
export type QueryOf<Alias extends KnownAlias, Contained = []> = Alias extends keyof Tables
  ? QueryIn<ScopeOf<Tables[Alias]> & ContainFacts<ScopeOf<Tables[Alias]>, Contained>>
  : Query;
