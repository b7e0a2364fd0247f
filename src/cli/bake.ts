import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import type { Orm } from '../orm/orm.js';
import type { ReflectedTable } from '../schema/column.js';
import { ConfigurationError } from '../sql/errors.js';
import { camelCase } from '../sql/inflect.js';
import type { BakeCommand } from './arguments.js';
import { quote } from './code.js';
import { withDatabase } from './database.js';
import { extensionFor } from './extension.js';
import { createFile, readText } from './files.js';
import { classOf, printClass, printIndex, TYPES } from './print-classes.js';
import { HEADER } from './print-types.js';
import { type Recipe, recipesFor } from './recipes.js';
import { writeTypes } from './types.js';

/** The aliases that an earlier run gave to tables, or that the user has given them since. */
function knownAliases(folder: string, tables: readonly ReflectedTable[]): Map<string, string> {
  const aliases = new Map<string, string>();
  for (const file of existsSync(join(folder, 'index.ts')) ? readdirSync(folder).sort() : []) {
    const alias = /^(\p{ID_Start}\p{ID_Continue}*)Table\.ts$/u.exec(file)?.[1];
    const text = alias && readText(join(folder, file)).replaceAll('"', "'");
    const table = text && tables.find(({ name }) => text.includes(`setTable(${quote(name)})`));
    if (table && !aliases.has(table.name)) aliases.set(table.name, alias);
  }
  return aliases;
}

/** A `tinyint(1)` is a boolean only by custom. One that holds a 2 is a number. */
async function integersAmongFlags(orm: Orm, table: ReflectedTable): Promise<string[]> {
  const flags = table.columns.filter(({ type, baseType }) => type === 'boolean' && baseType === 'tinyint');
  const integers: string[] = [];
  for (const { name, quoted } of flags) {
    const odd = sql`select 1 from ${sql.raw(table.quoted)} where ${sql.raw(quoted)} not in (0, 1) limit 1`;
    if ((await odd.execute(orm.db)).rows.length > 0) integers.push(name);
  }
  return integers;
}

/** What the schema did not tell, and what was left out. */
function notesOn(recipes: readonly Recipe[], tables: readonly ReflectedTable[]): string[] {
  const note = (text: string, names: string[]): string[] => (names.length > 0 ? [`${text}: ${names.join(', ')}`] : []);
  const columns = (pick: (recipe: Recipe) => string[]): string[] =>
    recipes.flatMap((recipe) => pick(recipe).map((name) => `${recipe.table.name}.${name}`));
  const keyless = recipes.filter(({ table }) => table.primaryKey.length === 0);
  return [
    ...(recipes.some(({ keys }) => keys.length > 0)
      ? []
      : [
          'The database declares no foreign keys, so no associations were written. Add yours to initialize(), as in ' +
            "this.hasMany('Comments', { foreignKey: 'post_id' }).",
        ]),
    ...note(
      'No association, as no foreign key is declared',
      columns(({ undeclaredKeys }) => undeclaredKeys),
    ),
    ...note(
      'No primary key, so get() and save() need setPrimaryKey()',
      keyless.map(({ table }) => table.name),
    ),
    ...note(
      'Typed as integers, as they hold more than 0 and 1',
      columns(({ integers }) => integers),
    ),
    ...note(
      'No class, as they are partitions',
      tables.flatMap(({ name, partitionOf }) => (partitionOf ? name : [])),
    ),
    ...note(
      'No class, as they hold the data of a virtual table',
      tables.flatMap(({ name, kind }) => (kind === 'shadow' ? name : [])),
    ),
  ];
}

/** Writes the files of a new project. Of those that exist, it replaces only the types, and only if they are ours. */
export async function bake(command: BakeCommand): Promise<string> {
  const { out, naming } = command;
  const [index, types] = [join(out, 'index.ts'), join(out, `${TYPES}.ts`)];
  if (existsSync(types) && !readText(types).includes(HEADER))
    throw new ConfigurationError(`${types}: it was not generated, and bake overwrites no file of yours. Move it away.`);
  const { recipes, notes } = await withDatabase(command, {}, async (orm) => {
    const { catalog } = orm._context;
    const recipes = recipesFor(catalog, knownAliases(out, catalog.tables), naming ? camelCase : String);
    for (const recipe of recipes) recipe.integers = await integersAmongFlags(orm, recipe.table);
    return { recipes, notes: notesOn(recipes, catalog.tables) };
  });
  if (recipes.length === 0)
    throw new ConfigurationError('bake: the database has no tables. Check the URL, or run your migrations first.');

  const report: string[] = [];
  const create = (path: string, lines: string[]): void =>
    void report.push(createFile(path, `${lines.join('\n')}\n`) ? `Wrote ${path}` : `Kept ${path}, which exists`);
  const fileOf = (recipe: Recipe): string => join(out, `${classOf(recipe)}.ts`);
  for (const recipe of recipes) create(fileOf(recipe), printClass(recipe));
  create(index, printIndex(recipes, command.extension ?? extensionFor(out), naming));
  const listed = readText(index);
  const unlisted = recipes.map(classOf).filter((name) => !listed.includes(`/${name}`));
  if (unlisted.length > 0) report.push(`Add to the tables that you connect with: ${unlisted.join(', ')}`);

  try {
    report.push(await writeTypes({ ...command, sources: [out], out: types }));
  } catch (cause) {
    const message = `${report.join('\n')}\nThe types were not written. ${(cause as Error).message}`;
    throw new ConfigurationError(message, { cause });
  }
  return [...report, ...notes].join('\n');
}
