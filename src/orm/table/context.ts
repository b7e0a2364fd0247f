import type { Database } from '../../db/database.js';
import type { Dialect } from '../../engines/dialect.js';
import type { Entity } from '../../model/entity/entity.js';
import type { Writer } from '../../write/writer.js';
import type { FilterStrategy } from '../../model/query/filter-strategy.js';
import type { EagerLoader } from '../../read/load/eager-loader.js';
import type { Catalog } from '../../schema/catalog.js';
import type { Table } from './table.js';
import type { Orm } from '../orm.js';
import type { ScopeNames } from './scopes.js';
import type { BehaviorClass } from './behavior.js';

/** @internal Makes the tables of one connection, each when it is first needed. */
export interface TableLocator {
  get(alias: string): Table;
  /** Makes the table of every class that `connect()` was given. */
  makeAll(): void;
  /** @param key The source's columns that refer to the target, if it has them. */
  targetOf(source: Table, alias: string, className: string | TableClass, key?: string | readonly string[]): Table;
  /** A table of the same class, on the same rows, under another alias. */
  aliased(table: Table, alias: string): Table;
  junctionOf(through: string | TableClass | undefined, table: string | undefined, guess: JunctionGuess): Table;
  entityClassFor(table: string, name: string): typeof Entity;
  tableNameOf(entity: Entity): string | undefined;
}

/** @internal The names that a junction's table may have, where none is given. */
export interface JunctionGuess {
  conventional(): string;
  declared(): string | undefined;
}

/** @internal What the tables of one connection share. */
export interface Context {
  orm: Orm;
  scopeNames: ScopeNames;
  database: Database;
  dialect: Dialect;
  catalog: Catalog;
  locator: TableLocator;
  runner: EagerLoader;
  writer: Writer;
  filterStrategy: FilterStrategy;
  naming: 'camelCase' | undefined;
  /** What a save does that has no `readBack` option of its own. */
  readBack: boolean;
  /** Those that can be added by name. */
  behaviors: ReadonlyMap<string, BehaviorClass>;
}

/** What a table is constructed with. A subclass that has a constructor passes it on to `super`. */
export interface TableConfig {
  /** The table's name in queries. */
  readonly alias: string;
  /** @internal The name that the table has by convention, in the database as it is reflected now. */
  readonly table: () => string;
  /** @internal The tables whose scopes hold for it too. */
  readonly origins: () => readonly Table[];
  /** @internal */
  readonly aliases: readonly string[];
  /** @internal */
  readonly context: Context;
}

/** `Table`, or a class that extends it. */
export type TableClass<Instance extends Table = Table> = new (config: TableConfig) => Instance;
