import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { ConfigurationError } from '../sql/errors.js';
import type { TypesCommand } from './arguments.js';
import { tableClassesIn } from './classes.js';
import { withDatabase } from './database.js';
import { extensionFor, extensionIn } from './extension.js';
import { readText, realPath, replaceFile } from './files.js';
import { loadModules } from './modules.js';
import { databaseTypes } from './print-database.js';
import { HEADER, TypesFile } from './print-types.js';
import { shapesOf } from './shapes.js';

/** A file that leaves `orm.db` untyped goes on doing so, since code that compiles with it might no longer. */
function keepsDatabaseUntyped({ out, isStrict }: TypesCommand): boolean {
  const old = existsSync(out) ? readText(out) : '';
  return !isStrict && old.includes(HEADER) && !old.includes('DatabaseTables');
}

async function generate(command: TypesCommand): Promise<string> {
  const { sources, out, isStrict } = command;
  const modules = await loadModules(sources, out);
  const classes = tableClassesIn(modules);
  if (classes.size === 0)
    throw new ConfigurationError(
      `${sources.join(', ')}: no class that extends Table is exported. Export each of yours.`,
    );
  const given = modules.flatMap(({ file, isGiven }) => (isGiven ? file : []));
  const extension = command.extension ?? extensionIn(given) ?? extensionFor(dirname(out));
  return withDatabase(command, Object.fromEntries(classes), (orm) => {
    const shapes = shapesOf(orm, classes);
    const { dialect, catalog } = orm._context;
    const database = keepsDatabaseUntyped(command) ? [] : databaseTypes(dialect.label, catalog.tables, shapes.all);
    return new TypesFile({ path: realPath(out), extension, isStrict, database }, shapes, modules).text();
  });
}

/** What is left of a file when a formatter's choices of spacing, quotes, punctuation and import endings are set aside. */
function substanceOf(text: string): string {
  const tokens = text.match(/\/\/.*|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|[\p{ID_Continue}$]+|[^\s;,|]/gu) ?? [];
  const content = (literal: string): string =>
    literal
      .slice(1, -1)
      .replace(/^(\..*\.[cm]?)tsx?$/, '$1js')
      .replace(/\\(.)/g, (all, next: string) => (/['"]/.test(next) ? next : all));
  return JSON.stringify(tokens.map((token) => (/^['"]/.test(token) ? content(token) : token.trim())));
}

const isCurrent = (out: string, text: string): boolean =>
  existsSync(out) && substanceOf(readText(out)) === substanceOf(text);

export async function checkTypes(command: TypesCommand): Promise<string> {
  const { out } = command;
  if (isCurrent(out, await generate(command))) return `${out} is up to date.`;
  const problem = existsSync(out) ? 'it is stale' : 'it is missing';
  throw new ConfigurationError(`${out}: ${problem}. Run the same command without --check.`);
}

export async function writeTypes(command: TypesCommand): Promise<string> {
  const { out } = command;
  const old = existsSync(out) ? readText(out) : '';
  if (!old.includes(HEADER) && /^\s*(import|export)\b/m.test(old))
    throw new ConfigurationError(
      `${out}: it holds code that was not generated. Name another file, or delete this one.`,
    );
  const text = await generate(command);
  // An untouched file wakes no watcher, and keeps its line ends.
  if (command.extension ? old === text : isCurrent(out, text)) return `${out} is up to date.`;
  replaceFile(out, text);
  return `Wrote ${out}`;
}
