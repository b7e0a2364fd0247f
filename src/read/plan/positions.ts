import type { Association } from '../../model/association/association.js';
import { type Bounds, Cursors } from '../paging/cursor.js';
import { isRandom } from '../../sql/outline.js';
import { positionTerm } from '../../sql/select.js';
import type { Stored } from '../../schema/types.js';
import type { Parameter } from '../../sql/parameters.js';
import { show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import type { Statement } from './statement.js';

/** How a statement's rows are told their place in the sort. */
export interface Positions {
  /** Where the sort values are in a row. */
  at: number[];
  bounds: Parameter<Bounds>;
}

/**
 * Makes the order total and selects its values, from which a later statement can continue.
 *
 * @param what What needs that, for messages.
 */
export function addPositions(statement: Statement, what: string, association?: Association): Positions {
  const { find, foreignKey } = statement;
  const { path, state } = find;
  const { dialect } = statement.root;
  const { parameters, after, before } = find.given!;
  const refuse = (problem: string): QueryError => new QueryError(`${path}: ${what} ${problem}.`);
  if (statement.groups.length > 0 && what !== 'stream()')
    throw refuse('points into one list, but partitionBy() makes one for each group. Use page() or offset()');
  const keyless = statement.breakTies();
  if (keyless) {
    throw refuse(
      `needs rows that can be told apart, but ${show(keyless.alias)} has no primary key. Call setPrimaryKey() on its table, or distinct()`,
    );
  }
  const { order, tieBreakers } = statement;
  const at = order.map((item) => {
    const term = positionTerm(item);
    if (term.node && isRandom(dialect, term.sql))
      throw refuse('cannot continue a random order. Sort by something that stays the same');
    return statement.shapes.at({ ...term, name: undefined, isPosition: true });
  });
  const [start, end] = state.fromEnd ? [before, after] : [after, before];
  // The cursor that ends a parent's page goes into WHERE, which comes before groups, windows and distinct().
  const isFiltered =
    statement.isRowWise || (!state.distinct && find.via && order.every(({ term }) => term.source === statement.root));
  if (end && association && !isFiltered)
    throw refuse('at the far end of a page needs a query with no groups, windows or distinct(). Page in one direction');

  const table = (association?.getSource() ?? find.table).getTable();
  const scope = { path, dialect, table, association: association?.getName() ?? null, foreignKey, order, tieBreakers };
  const fixed = order.some((item) => positionTerm(item).node) ? undefined : new Cursors(scope, []);
  const bounds = parameters.derive((values): Bounds => {
    const cursors = fixed ?? new Cursors(scope, values);
    return { cursors, starts: cursors.readAll(start?.in(values)), ends: cursors.readAll(end?.in(values)) };
  });
  return { at, bounds };
}

export function positionIn(row: readonly Stored[], { at }: Positions): Stored[] {
  return at.map((index) => row[index]);
}
