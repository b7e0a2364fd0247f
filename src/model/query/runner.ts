import type { OperationNode } from 'kysely';
import type { Page } from '../../read/paging/page.js';
import type { Query } from './query.js';
import type { Explanation } from './explanation.js';
import type { QueryCallback, RunOptions, StreamOptions } from './inputs.js';

/** @internal What runs a query. It is handed in, since it lives in a higher layer. */
export interface Runner {
  all(query: Query<unknown>, options: RunOptions): Promise<unknown>;
  page(query: Query<unknown>, options: RunOptions): Promise<Page<unknown>>;
  loadFor(association: object, parents: readonly object[], callback?: QueryCallback): Promise<Page<unknown>[]>;
  count(query: Query<unknown>, options: RunOptions): Promise<number>;
  stream(query: Query<unknown>, options: StreamOptions): AsyncGenerator<unknown, void>;
  explain(query: Query<unknown>): Promise<Explanation>;
  sql(query: Query<unknown>): string;
  subquery(query: Query<unknown>): OperationNode;
}
