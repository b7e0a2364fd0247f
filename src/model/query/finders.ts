import { Cache } from '../../sql/cache.js';
import { isPlainObject, isPromise, show, unknownName } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import type { Fields } from '../../sql/object.js';
import type { Query } from './query.js';
import type { FindOptions } from './inputs.js';
import { findThreaded } from './result-finders.js';

const FINDER_METHOD = /^find(\p{Lu})(.*)$/u;
/** Methods of every table that are named like finders. */
const NO_FINDERS = ['findOrCreate'];
/** A table or a behavior may have a finder of its own by one of these names. */
const FALLBACKS = { findThreaded };
const methods = new Cache<string>(1000);

/** The names of an object's finders: `published` for a method `findPublished`. */
function findersOf(owner: object | null): string[] {
  if (owner === null) return [];
  const names = Object.getOwnPropertyNames(owner).flatMap((name) => {
    const match = FINDER_METHOD.exec(name);
    return match && !NO_FINDERS.includes(name) ? [match[1].toLowerCase() + match[2]] : [];
  });
  return [...findersOf(Object.getPrototypeOf(owner) as object | null), ...names];
}

function methodOf(type: unknown): string {
  if (typeof type !== 'string' || type === '') return '';
  const method = methods.get(type) ?? methods.set(type, `find${type[0].toUpperCase()}${type.slice(1)}`);
  return NO_FINDERS.includes(method) ? '' : method;
}

/** `in` passes over dynamic finders, which take values and no query. */
const hasMethod = (owner: object, method: string): boolean =>
  method in owner && typeof (owner as Fields)[method] === 'function';

function ownerOf(query: Query, type: unknown, method: string): object {
  const table = query.getRepository();
  if (hasMethod(table, method)) return table;
  const owners = [...table._finderOwners, FALLBACKS];
  const owner = owners.find((candidate) => hasMethod(candidate, method));
  if (owner) return owner;
  throw new QueryError(unknownName(query._path, 'finder', type, new Set(owners.flatMap(findersOf))));
}

/** Calls the finder of the query's table or of one of its behaviors. */
export function callFinder(query: Query, type: unknown): unknown {
  const method = methodOf(type);
  const owner = ownerOf(query, type, method) as Record<string, (query: Query, options: FindOptions) => unknown>;
  const result = owner[method](query, query.getOptions());
  if (result === query || !isPromise(result)) return result;
  result.then(undefined, () => {});
  throw new QueryError(
    `${query._path}: ${method}() is async. Do async work in a Model.beforeFind listener or a formatter.`,
  );
}

/** Applies a finder that is given as a name or as `{ name: options }`. */
export function applyFinder(query: Query, finder: unknown): void {
  if (typeof finder === 'string') return void query.find(finder);
  if (!isPlainObject(finder)) {
    throw new QueryError(`${query._path}: expected a finder's name or { name: options }, got ${show(finder)}.`);
  }
  for (const [name, options] of Object.entries(finder)) query.find(name, options as FindOptions);
}
