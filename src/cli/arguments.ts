import { parseArgs } from 'node:util';
import { ConfigurationError } from '../sql/errors.js';

export const HELP = `Usage:
  partitionable types <module or folder> --out <file> [--url <database URL> | --schema-cache <file>] [--check] [options]
  partitionable bake --out <folder> [--url <database URL>] [options]
  partitionable schema --out <file> [--url <database URL>] [--check] [--naming camelCase]

Commands:
  types   Reads your table classes and the database, and writes the types of your rows.
  bake    Writes a table class for each table of the database, and their types. Keeps existing files.
  schema  Writes the database's schema as JSON, with which connect() and types reflect nothing.

Options:
  --url                sqlite:<path>, postgres://, mysql:// or mssql://. DATABASE_URL unless given.
  --schema-cache       The file that schema wrote, in place of a database.
  --out                The .ts file (types), the .json file (schema) or the folder (bake) to write.
  --check              Writes nothing, and exits with 1 if the file is missing or stale.
  --naming camelCase   For a connection with that naming.
  --strict             Makes a misspelt table name, or a condition's value of the wrong type, a compile error.
  --imports ts|js      How imports end: ts for Node's own TypeScript support and Deno. Follows the project unless given.
  --help               Shows this text.`;

/** The command line is wrong. */
export class UsageError extends ConfigurationError {
  constructor(problem: string) {
    super(`partitionable: ${problem} See partitionable --help.`);
  }
}

export interface SchemaCommand {
  /** Of the database. It is not used if there is a `schemaCache`. */
  url: string;
  schemaCache?: string;
  out: string;
  naming: 'camelCase' | undefined;
}

export interface BakeCommand extends SchemaCommand {
  isStrict: boolean;
  extension: 'ts' | 'js' | undefined;
}

export interface TypesCommand extends BakeCommand {
  /** The modules and folders that hold the table classes. */
  sources: string[];
}

type Command =
  | { name: 'help' }
  | ({ name: 'bake' } & BakeCommand)
  | ({ name: 'types'; check: boolean } & TypesCommand)
  | ({ name: 'schema'; check: boolean } & SchemaCommand);

const OPTIONS = {
  url: { type: 'string' },
  'schema-cache': { type: 'string' },
  out: { type: 'string' },
  check: { type: 'boolean' },
  naming: { type: 'string' },
  strict: { type: 'boolean' },
  imports: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
} as const;

function read(args: string[]): ReturnType<typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true }>> {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    // Node goes on to explain `--`, which is of no use here.
    throw new UsageError(`${(error as Error).message.split(/\.\s/)[0]}.`);
  }
}

function choice<T extends string>(option: string, value: string | undefined, choices: readonly T[]): T | undefined {
  if (value === undefined || choices.includes(value as T)) return value as T | undefined;
  throw new UsageError(`--${option} takes ${choices.join(' or ')}, not '${value}'.`);
}

export function parseCommand(args: string[], defaultUrl: string | undefined): Command {
  const { values, positionals } = read(args);
  const { url = defaultUrl ?? '', 'schema-cache': schemaCache, out, check = false, help } = values;
  const [name, ...sources] = positionals;
  if (help || name === 'help') return { name: 'help' };
  if (positionals.some((value) => /^[a-z]{2,}:/i.test(value)))
    throw new UsageError('pass the database URL after --url.');
  if (name !== 'types' && name !== 'bake' && name !== 'schema')
    throw new UsageError(
      `${name === undefined ? 'no command is given' : `unknown command '${name}'`}. Use types, schema or bake.`,
    );
  if (name === 'types' && sources.length === 0)
    throw new UsageError('types needs the module or folder that holds your table classes.');
  if (name === 'bake' && (sources.length > 0 || check || schemaCache !== undefined))
    throw new UsageError('bake takes only --url, --out, --naming, --strict and --imports.');
  if (name === 'schema' && (sources.length > 0 || (schemaCache ?? values.strict ?? values.imports) !== undefined))
    throw new UsageError('schema takes only --url, --out, --check and --naming.');
  if (schemaCache !== undefined && values.url !== undefined)
    throw new UsageError('pass --url or --schema-cache, not both.');
  if (!out) throw new UsageError(`${name} needs --out, the ${name === 'bake' ? 'folder' : 'file'} to write.`);
  if (name === 'types' && !/\.[cm]?ts$/.test(out)) throw new UsageError('--out must name a .ts or .d.ts file.');
  if (name === 'schema' && !/\.json$/i.test(out)) throw new UsageError('--out must name a .json file.');
  if (!url && !schemaCache) throw new UsageError('no database is named. Pass --url, or set DATABASE_URL.');
  const naming = choice('naming', values.naming, ['camelCase']);
  const extension = choice('imports', values.imports, ['ts', 'js']);
  if (name === 'schema') return { name, url, out, naming, check };
  const shared = { url, schemaCache, out, naming, isStrict: values.strict ?? false, extension };
  return name === 'bake' ? { name, ...shared } : { name, sources, check, ...shared };
}
