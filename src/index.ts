export { connect } from './connect.js';
export type { ConnectOptions } from './orm/connect-options.js';
export type { Orm } from './orm/orm.js';
export type { TransactionOptions } from './db/options.js';
export type { Sandbox } from './db/sandbox.js';
export type { StatementReport } from './db/server.js';

export { Table } from './orm/table/table.js';
export type { TableClass, TableConfig } from './orm/table/context.js';
export type { TableEvents } from './orm/table/events.js';
export type { EventManager, ModelEvent } from './model/event/event-manager.js';
export { forMany } from './model/event/batch.js';
export type { TableSchema } from './schema/table-schema.js';
export type { OwnType } from './schema/own-type.js';
export type { Column, ColumnType, ForeignKey, Index } from './schema/column.js';

export type { Association } from './model/association/association.js';
export type { AssociationOptions } from './model/association/settings.js';
export type { BelongsTo } from './model/association/belongs-to.js';
export type { HasOne } from './model/association/has-one.js';
export type { HasMany, HasManyOptions } from './model/association/has-many.js';
export type { BelongsToMany, BelongsToManyOptions } from './model/association/belongs-to-many.js';
export {
  PartitionableBelongsToMany,
  PartitionableHasMany,
  type PartitionOptions,
} from './model/association/partitionable.js';
export type { FilterStrategy } from './model/query/filter-strategy.js';

export type { Query } from './model/query/query.js';
export type { Conditions, Contain, FindOptions, LoaderStrategy, Sort } from './model/query/inputs.js';
export type { ExplainedStatement, Explanation } from './model/query/explanation.js';
export type { Paginated } from './model/query/paginate.js';
export type { Page, PageInfo } from './read/paging/page.js';

export type { Tables, TypeOptions } from './types/scope.js';
export type { EntityFacts } from './types/entity.js';
export type { FindersOf } from './types/finders.js';
export type { DatabaseTables } from './types/database.js';
export type { AssociationsOf, EntityOf, QueryOf } from './types/tables.js';

export { Entity, type Row } from './model/entity/entity.js';
export type { EntityErrors } from './model/entity/errors.js';
export type { MarshalOptions } from './write/input/options.js';
export type { DeleteOptions, FindOrCreateOptions, SaveOptions, UpsertOptions } from './write/options.js';
export type { Rule, RulesChecker } from './write/rules/rules-checker.js';
export { Behavior } from './orm/table/behavior.js';

export { PersistenceFailedError } from './write/errors.js';
export {
  ConfigurationError,
  ConflictError,
  ConnectionError,
  ConstraintError,
  CursorError,
  DatabaseError,
  MissingTableError,
  PartitionableError,
  QueryError,
  RecordNotFoundError,
  StaleEntityError,
  TimeoutError,
  TransactionError,
} from './sql/errors.js';
export { CounterCacheBehavior } from './behaviors/counter-cache/counter-cache.js';
export { OptimisticLockBehavior } from './behaviors/optimistic-lock.js';
export { SoftDeleteBehavior } from './behaviors/soft-delete.js';
export { TimestampBehavior } from './behaviors/timestamp.js';
export { TranslateBehavior } from './behaviors/translate/translate.js';
