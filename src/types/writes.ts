import type { Row } from '../model/entity/entity.js';
import type { Query } from '../model/query/query.js';
import type { ExpectedConditions } from './clauses.js';
import type { ExpectedRow } from './data.js';
import type { QueryIn } from './result.js';
import type { Checked, CheckedAs, ColumnsOf, IsUntyped, Keys } from './scope.js';
import type { RequiredColumns } from './strict.js';

export type ColumnName<S> = IsUntyped<S> extends true ? string : Keys<ColumnsOf<S>>;

type NewRow<S, Input> = CheckedAs<Row, Input, ExpectedRow<S, Input> & RequiredColumns<S, Input>>;

export type RowsArgument<S, Input> = Iterable<NewRow<S, Input>> | AsyncIterable<NewRow<S, Input>>;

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
