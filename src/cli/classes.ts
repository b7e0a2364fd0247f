import { relative } from 'node:path';
import { aliasOfClass } from '../orm/locator.js';
import { isPlainObject } from '../sql/check.js';
import { ConfigurationError } from '../sql/errors.js';
import { warnOnce } from '../sql/warn.js';
import type { TableClass } from '../orm/table/context.js';
import { Table } from '../orm/table/table.js';
import { readText } from './files.js';
import type { Module } from './modules.js';

/** Where a generated file can import a class from. */
export interface Export {
  file: string;
  /** `default` for a default export. */
  name: string;
  isAbstract: boolean;
}

/** The module that declares a class, in preference to one that passes it on. */
export function exportOf(modules: readonly Module[], wanted: object): Export | undefined {
  const className = typeof wanted === 'function' ? wanted.name.replaceAll('$', '\\$') : '';
  const declaration = new RegExp(`(\\babstract\\s+)?\\bclass\\s+${className}[\\s<{]`);
  const places = modules.flatMap(({ file, exports }) =>
    exports.flatMap(([name, value]) =>
      value === wanted ? { file, name, match: declaration.exec(readText(file)) } : [],
    ),
  );
  const place = places.find(({ match }) => match) ?? places[0];
  return place && { file: place.file, name: place.name, isAbstract: place.match?.[1] !== undefined };
}

function isTableClass(value: unknown, file: string): value is TableClass {
  const prototype: unknown = typeof value === 'function' && value.prototype;
  if (prototype instanceof Table) return true;
  if (value === Table || typeof (prototype as Table | undefined)?.partitionableHasMany !== 'function') return false;
  throw new ConfigurationError(
    `${relative('', file)}: it imports another copy of partitionable. Run the command that is installed in that project.`,
  );
}

/** The table classes by alias: as an exported `{ Articles: ArticlesTable }` has them, or else by their names. */
export function tableClassesIn(modules: readonly Module[]): Map<string, TableClass> {
  const exported = modules
    .filter(({ isGiven }) => isGiven)
    .flatMap(({ file, exports }) => exports.map(([, value]) => ({ file, value })));
  const classes = new Map<string, TableClass>();

  function add(alias: string, Class: TableClass, file: string): void {
    const path = relative('', file);
    if (/^(_?default\d*)?$/.test(alias))
      throw new ConfigurationError(`${path}: a table class needs a name such as ArticlesTable, which gives its alias.`);
    if ((classes.get(alias) ?? Class) !== Class)
      throw new ConfigurationError(`${path}: two table classes have the alias '${alias}'. Rename one.`);
    classes.set(alias, Class);
  }

  for (const { file, value } of exported) {
    for (const [key, Class] of isPlainObject(value) ? Object.entries(value) : []) {
      // `{ ArticlesTable }` lists a class, and gives it no alias.
      if (isTableClass(Class, file)) add(key === 'default' ? aliasOfClass(Class) : aliasOfKey(key, Class), Class, file);
    }
  }
  const listed = new Set(classes.values());
  for (const { file, value } of exported) {
    if (!isTableClass(value, file) || listed.has(value) || exportOf(modules, value)!.isAbstract) continue;
    add(aliasOfClass(value), value, file);
    if (listed.size > 0 && ![...listed].some(({ prototype }) => prototype instanceof value)) warnOfUnlisted(value);
  }
  return classes;
}

/** The types would promise the class, while the ORM used a plain table without its scopes. */
function warnOfUnlisted(Class: TableClass): void {
  warnOnce(
    `${Class.name} is not in the tables that you export. Add it as ${aliasOfClass(Class)}, or connect() will not know its scopes, behaviors and rules.`,
  );
}

function aliasOfKey(key: string, Class: TableClass): string {
  return key === Class.name ? aliasOfClass(Class) : key;
}
