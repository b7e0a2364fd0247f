import { QueryError } from '../../sql/errors.js';

// What a query may hold, far above real use. Past it the stack or the heap would give out.

const MAX_NESTING = 64;
const MAX_ITEMS = 100_000;

export function checkNesting(depth: number, path: string, what: string): void {
  if (depth <= MAX_NESTING) return;
  throw new QueryError(`${path}: ${what} are nested more than ${MAX_NESTING} deep. Flatten them into lists.`);
}

export function checkFieldCount(count: number, path: string): void {
  if (count > MAX_ITEMS)
    throw new QueryError(`${path}: there are more than ${MAX_ITEMS} fields or sorts. Name each once.`);
}

export function checkConditionCount(count: number, path: string): void {
  if (count <= MAX_ITEMS) return;
  throw new QueryError(
    `${path}: there are more than ${MAX_ITEMS} conditions. Put the values of one column in an IN list, or split the query.`,
  );
}
