import { QueryError } from '../../sql/errors.js';

// What a query may hold, far above real use. Past it our stack or heap, or the server's, would give out.

const MAX_NESTING = 64;
const MAX_CONDITIONS = 100_000;
/** No engine takes more columns in a statement. Those that take fewer say so at once. */
const MAX_FIELDS = 5000;
const MAX_AGGREGATES = 1000;
/** SQLite and MySQL take about 60. PostgreSQL has no limit, and plans 200 for many seconds. */
const MAX_JOINS = 100;

export function checkNesting(depth: number, path: string, what: string): void {
  if (depth <= MAX_NESTING) return;
  throw new QueryError(`${path}: ${what} are nested more than ${MAX_NESTING} deep. Flatten them into lists.`);
}

export function checkFieldCount(count: number, path: string): void {
  if (count > MAX_FIELDS)
    throw new QueryError(`${path}: there are more than ${MAX_FIELDS} fields, sorts and groups. Name each once.`);
}

/** Each is a subquery, which takes MariaDB a quarter of a megabyte to plan. */
export function checkAggregateCount(count: number, path: string): void {
  if (count <= MAX_AGGREGATES) return;
  throw new QueryError(
    `${path}: there are more than ${MAX_AGGREGATES} different aggregates. On MariaDB, one over a limit of up to 25 rows counts for each row. Select fewer, or add up what contain() loads.`,
  );
}

export function checkJoinCount(count: number, path: string): void {
  if (count <= MAX_JOINS) return;
  throw new QueryError(
    `${path}: more than ${MAX_JOINS} tables are joined. Give contained to-ones the strategy 'select', or split the query.`,
  );
}

export function checkConditionCount(count: number, path: string): void {
  if (count <= MAX_CONDITIONS) return;
  throw new QueryError(
    `${path}: there are more than ${MAX_CONDITIONS} conditions. Put the values of one column in an IN list, or split the query.`,
  );
}
