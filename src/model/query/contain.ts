import { checkChoice, isPlainObject, show, unknownName } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { type ContainOptions, LOADER_STRATEGIES, type QueryCallback } from './inputs.js';
import type { ContainEntry } from './state.js';

export const MAX_CONTAIN_DEPTH = 32;
const MOST_PARTS = 10_000;
export const CONTAIN_OPTIONS = ['fields', 'conditions', 'sort', 'finder', 'strategy', 'joinType', 'queryBuilder'];

export function tooDeep(path: string): QueryError {
  return new QueryError(
    `${path}: associations are nested more than ${MAX_CONTAIN_DEPTH} deep. ` +
      'Look for a listener, finder or callback that contains them in a cycle.',
  );
}

export function parsePath(given: unknown, path: string): string[] {
  // Most paths are one name, and includes() is quicker than split().
  const names =
    typeof given !== 'string' ? [''] : given.includes('.') ? given.split('.', MAX_CONTAIN_DEPTH + 1) : [given];
  if (names.length > MAX_CONTAIN_DEPTH) throw tooDeep(path);
  if (names.includes(''))
    throw new QueryError(`${path}: expected a path such as 'Comments.Authors', got ${show(given)}.`);
  return names;
}

export function checkCallback(callback: unknown, path: string): QueryCallback | undefined {
  if (callback === undefined || typeof callback === 'function') return callback as QueryCallback | undefined;
  throw new QueryError(`${path}: expected a function that changes the query, got ${show(callback)}.`);
}

/** Every form of `contain()` as a flat list of paths. */
export function parseContain(input: unknown, settings: unknown, path: string): ContainEntry[] {
  if (settings === undefined && typeof input !== 'string') return parseTree(input, path);
  const names = parsePath(input, path);
  if (settings === undefined) return [{ path: names, options: {} }];
  if (typeof settings === 'function') return [{ path: names, options: { queryBuilder: settings as QueryCallback } }];
  return parseTree({ [input as string]: settings }, path);
}

function parseTree(input: unknown, path: string): ContainEntry[] {
  const entries: ContainEntry[] = [];
  let parts = 0;

  function count(): void {
    if (++parts > MOST_PARTS)
      throw new QueryError(`${path}: contain() got more than ${MOST_PARTS} paths and options. Name each once.`);
  }

  function below(prefix: readonly string[], value: unknown, depth: number): void {
    count();
    if (depth > 2 * MAX_CONTAIN_DEPTH) throw tooDeep(path);
    if (Array.isArray(value)) {
      for (const item of value) below(prefix, item, depth + 1);
    } else if (isPlainObject(value)) {
      for (const [name, settings] of Object.entries(value)) {
        count();
        if (prefix.length > 0 && CONTAIN_OPTIONS.includes(name)) addOption(prefix, name, settings);
        else add([...prefix, ...parsePath(name, path)], settings, depth + 1);
      }
    } else {
      entries.push({ path: [...prefix, ...parsePath(value, path)], options: {} });
    }
  }

  function add(names: readonly string[], settings: unknown, depth: number): void {
    if (typeof settings === 'function') return addOption(names, 'queryBuilder', settings);
    entries.push({ path: names, options: {} });
    if (typeof settings === 'number') {
      const problem = unknownName(
        [path, ...names.slice(0, -1)].join('.'),
        'contain option',
        names.at(-1),
        CONTAIN_OPTIONS,
      );
      throw new QueryError(`${problem} A limit or offset goes in a callback.`);
    }
    if (settings !== true) below(names, settings, depth);
  }

  function addOption(names: readonly string[], name: string, value: unknown): void {
    if (value === undefined && name !== 'conditions') return;
    if (name === 'strategy')
      checkChoice(QueryError, `${path}.${names.join('.')}`, 'strategy', value, LOADER_STRATEGIES);
    if (name === 'joinType')
      checkChoice(QueryError, `${path}.${names.join('.')}`, 'join type', value, ['LEFT', 'INNER']);
    if (name === 'queryBuilder') checkCallback(value, path);
    entries.push({ path: names, options: { [name]: value } as ContainOptions });
  }

  below([], input, 0);
  return entries;
}
