import { checkOptions } from '../../../sql/check.js';
import { QueryError } from '../../../sql/errors.js';
import type { FindOptions } from '../inputs.js';
import { warnOfOption } from './ignored.js';
import type { Joining } from './joining.js';

/** The options of a find, and the methods that they stand for. */
const METHODS = new Map<string, keyof Joining>([
  ['fields', 'select'],
  ['conditions', 'where'],
  ['where', 'where'],
  ['order', 'orderBy'],
  ['orderBy', 'orderBy'],
  ['group', 'groupBy'],
  ['groupBy', 'groupBy'],
  ['having', 'having'],
  ['limit', 'limit'],
  ['offset', 'offset'],
  ['page', 'page'],
  ['contain', 'contain'],
]);

/** Acts on the options that stand for a method, and keeps all of them for finders and listeners. */
export function applyOptions(query: Joining, options: FindOptions): void {
  checkOptions(QueryError, query._path, options);
  for (const name of Object.keys(options)) {
    const method = METHODS.get(name) as 'limit' | 'where' | undefined;
    const value: unknown = options[name];
    if (!method) warnOfOption(query._path, name, value);
    // `conditions: undefined` is passed on to be refused, since ignoring it would let every row through.
    else if (value !== undefined || method === 'where') query[method as 'limit'](value as never);
  }
  const kept = query._state.options;
  if (Object.hasOwn(options, '__proto__'))
    Object.defineProperties(kept, Object.getOwnPropertyDescriptors({ ...options }));
  else Object.assign(kept, options);
}
