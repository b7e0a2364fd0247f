import { checkChoice, isPlainObject, show, unknownName } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { type ContainOptions, LOADER_STRATEGIES, type QueryCallback } from './inputs.js';
import type { ContainEntry } from './state.js';

export const MAX_CONTAIN_DEPTH = 32;
const MOST_PARTS = 10_000;
export const CONTAIN_OPTIONS = ['fields', 'conditions', 'sort', 'finder', 'strategy', 'joinType', 'queryBuilder'];

export function tooDeep(where: string): QueryError {
  return new QueryError(
    `${where}: associations are nested more than ${MAX_CONTAIN_DEPTH} deep. ` +
      'Look for a listener, finder or callback that contains them in a cycle.',
  );
}

export function parsePath(path: unknown, where: string): string[] {
  // Most paths are one name, which split() is slow to tell.
  const names = typeof path !== 'string' ? [''] : path.includes('.') ? path.split('.', MAX_CONTAIN_DEPTH + 1) : [path];
  if (names.length > MAX_CONTAIN_DEPTH) throw tooDeep(where);
  if (names.includes(''))
    throw new QueryError(`${where}: expected a path such as 'Comments.Authors', got ${show(path)}.`);
  return names;
}

export function checkCallback(callback: unknown, where: string): QueryCallback | undefined {
  if (callback === undefined || typeof callback === 'function') return callback as QueryCallback | undefined;
  throw new QueryError(`${where}: expected a function that changes the query, got ${show(callback)}.`);
}

/** Every form of `contain()` as a flat list of paths. */
export function parseContain(input: unknown, settings: unknown, where: string): ContainEntry[] {
  if (settings === undefined && typeof input !== 'string') return parseTree(input, where);
  const path = parsePath(input, where);
  if (settings === undefined) return [{ path, options: {} }];
  if (typeof settings === 'function') return [{ path, options: { queryBuilder: settings as QueryCallback } }];
  return parseTree({ [input as string]: settings }, where);
}

function parseTree(input: unknown, where: string): ContainEntry[] {
  const entries: ContainEntry[] = [];
  let parts = 0;

  function count(): void {
    if (++parts > MOST_PARTS)
      throw new QueryError(`${where}: contain() got more than ${MOST_PARTS} paths and options. Name each once.`);
  }

  function below(prefix: readonly string[], value: unknown, depth: number): void {
    count();
    if (depth > 2 * MAX_CONTAIN_DEPTH) throw tooDeep(where);
    if (Array.isArray(value)) {
      for (const item of value) below(prefix, item, depth + 1);
    } else if (isPlainObject(value)) {
      for (const [name, settings] of Object.entries(value)) {
        count();
        if (prefix.length > 0 && CONTAIN_OPTIONS.includes(name)) addOption(prefix, name, settings);
        else add([...prefix, ...parsePath(name, where)], settings, depth + 1);
      }
    } else {
      entries.push({ path: [...prefix, ...parsePath(value, where)], options: {} });
    }
  }

  function add(path: readonly string[], settings: unknown, depth: number): void {
    if (typeof settings === 'function') return addOption(path, 'queryBuilder', settings);
    entries.push({ path, options: {} });
    if (typeof settings === 'number') {
      const problem = unknownName(
        [where, ...path.slice(0, -1)].join('.'),
        'contain option',
        path.at(-1),
        CONTAIN_OPTIONS,
      );
      throw new QueryError(`${problem} A limit or offset goes in a callback.`);
    }
    if (settings !== true) below(path, settings, depth);
  }

  function addOption(path: readonly string[], name: string, value: unknown): void {
    if (value === undefined && name !== 'conditions') return;
    if (name === 'strategy')
      checkChoice(QueryError, `${where}.${path.join('.')}`, 'strategy', value, LOADER_STRATEGIES);
    if (name === 'joinType')
      checkChoice(QueryError, `${where}.${path.join('.')}`, 'join type', value, ['LEFT', 'INNER']);
    if (name === 'queryBuilder') checkCallback(value, where);
    entries.push({ path, options: { [name]: value } as ContainOptions });
  }

  below([], input, 0);
  return entries;
}
