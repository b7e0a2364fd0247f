import { show } from '../../../sql/check.js';
import { QueryError } from '../../../sql/errors.js';
import { warnOnce } from '../../../sql/warn.js';

// CakePHP's arguments and options that a query takes without acting on them. Each has a row in docs/cakephp.md.

const IGNORED_OPTIONS = new Map([
  ['select', "Use the option 'fields', or select()."],
  ['join', 'Use innerJoin() or leftJoin().'],
  ['cache', 'There is no query cache: keep the results yourself.'],
]);

function warn(path: string, problem: string): void {
  warnOnce(`${path}: ${problem}`, problem);
}

export function warnOfOption(path: string, name: string, value: unknown): void {
  const advice = IGNORED_OPTIONS.get(name);
  if (advice && value) warn(path, `the find option '${name}' is only passed on to finders and listeners. ${advice}`);
}

export function warnOfTypes(path: string, method: string, types: unknown): void {
  if (typeof types !== 'object' || types === null || Object.keys(types).length === 0) return;
  warn(
    path,
    `${method}() ignores a map of types, and casts each value by its column. ` +
      "Use getSchema().setColumnType(), or 'column IN' for a list.",
  );
}

export function warnOfTypesAndOverwrite(path: string, method: string, types: unknown, overwrite: unknown): void {
  warnOfTypes(path, method, types);
  if (overwrite !== true && types !== true) return;
  warn(
    path,
    `${method}() ignores the overwrite argument, and adds to the earlier conditions. ` +
      'Start again with find(), or clone() the query before adding them.',
  );
}

export function warnOfContainOverwrite(path: string, contained: unknown, overwrite: boolean): void {
  const advice = 'To replace what is contained, call clearContain() first.';
  if (typeof contained !== 'string' || !overwrite)
    throw new QueryError(`${path}: contain() has no overwrite argument, got ${show(overwrite)}. ${advice}`);
  warn(path, `contain() ignores the overwrite argument, and adds to the earlier associations. ${advice}`);
}

export function warnOfFormatterMode(path: string): void {
  warn(
    path,
    'formatResults() ignores the mode, and runs a formatter after the earlier ones. ' +
      'Add formatters in the order in which they are to run, or start again with find().',
  );
}
