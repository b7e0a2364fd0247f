import { checkChoice, checkName, isPlainObject, show } from '../../../sql/check.js';
import { QueryError } from '../../../sql/errors.js';
import { AGGREGATE_FUNCTIONS, type AggregateEntry, type AggregateField } from '../state.js';

/** `{ mean: { avg: 'grade' } }` as a list. The columns are looked up when the query is planned. */
export function parseAggregates(input: unknown, earlier: readonly AggregateEntry[], path: string): AggregateField[] {
  if (!isPlainObject(input) || Object.keys(input).length === 0)
    throw new QueryError(`${path}: expected aggregates such as { total: { sum: 'votes' } }, got ${show(input)}.`);
  return Object.entries(input).map(([name, call]) => {
    checkName(QueryError, path, 'aggregate', name);
    if (earlier.some(({ fields }) => fields.some((field) => field.name === name)))
      throw new QueryError(`${path}: two aggregates are named ${show(name)}. Give one another name.`);
    const entries = isPlainObject(call) ? Object.entries(call) : [];
    if (entries.length !== 1) {
      throw new QueryError(
        `${path}: expected one function for ${show(name)}, such as { count: '*' }, got ${show(call)}.`,
      );
    }
    const fn = checkChoice(QueryError, path, 'aggregate function', entries[0][0], AGGREGATE_FUNCTIONS);
    const column = checkName(QueryError, path, `column of ${show(name)}`, entries[0][1]);
    if (column === '*' && fn !== 'count') throw new QueryError(`${path}: only count takes '*'. Give ${fn} a column.`);
    return { name, fn, column };
  });
}
