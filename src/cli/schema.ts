import { existsSync } from 'node:fs';
import { checkCacheFits, printCache, readCache } from '../schema/cache-file.js';
import { structureOf } from '../schema/description.js';
import { ConfigurationError } from '../sql/errors.js';
import type { SchemaCommand } from './arguments.js';
import { withDatabase } from './database.js';
import { readText, replaceFile } from './files.js';

/** A damaged cache may be written over. Other JSON, such as a package.json that was named by mistake, may not. */
function isOtherJson(text: string): boolean {
  try {
    return !('engine' in JSON.parse(text) || 'tables' in JSON.parse(text) || text.trim() === '{}');
  } catch {
    return false;
  }
}

/** Writes the schema cache, or with `check` tells whether a migration has run since it was written. */
export async function writeSchema(command: SchemaCommand & { check: boolean }): Promise<string> {
  const { out, naming, check } = command;
  const { catalog, dialect } = await withDatabase(command, {}, (orm) => orm._context);
  const old = existsSync(out) ? readText(out) : undefined;
  if (check) {
    const cache = old === undefined ? undefined : readCache(old, out);
    if (cache) checkCacheFits(cache, dialect.label, naming, out);
    // Rows and statistics are left aside, since the database of a CI run has other ones, or none.
    if (cache && structureOf(cache) === structureOf(catalog.description)) return `${out} is up to date.`;
    throw new ConfigurationError(`${out}: it is ${cache ? 'stale' : 'missing'}. Run the same command without --check.`);
  }
  if (old !== undefined && isOtherJson(old))
    throw new ConfigurationError(
      `${out}: it holds JSON that is no schema cache. Name another file, or delete this one.`,
    );
  const text = printCache(catalog.description, dialect.label, naming);
  if (text === old) return `${out} is up to date.`;
  replaceFile(out, text);
  return `Wrote ${out}`;
}
