import type { Query } from '../model/query/query.js';
import type { ExpectedConditions } from './clauses.js';
import type { UpdateArgument } from './data.js';
import type { QueryIn } from './result.js';
import type { Checked, ColumnsOf, IsUntyped, Keys } from './scope.js';

export type ColumnName<S> = IsUntyped<S> extends true ? string : Keys<ColumnsOf<S>>;

export type RowsArgument<S, Input> = Iterable<UpdateArgument<S, Input>> | AsyncIterable<UpdateArgument<S, Input>>;

type Search<S> = ((query: QueryIn<S>) => unknown) | Pick<Query, 'getRepository'>;

/** A function gets the query to change, so here it is no Kysely expression. */
export type SearchArgument<S, Input> = Checked<
  Input,
  Input extends ((query: never) => unknown) | { getRepository: unknown }
    ? Search<S>
    : unknown extends Input
      ? Search<S> | Readonly<Record<string, unknown>>
      : IsUntyped<S> extends true
        ? object
        : ExpectedConditions<S, Input>
>;
