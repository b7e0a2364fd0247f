import { parseArgs } from 'node:util';
import { ConfigurationError } from '../sql/errors.js';

export const HELP = `Usage:
  partitionable types <module or folder> --out <file> [--url <database URL>] [--check] [options]
  partitionable bake --out <folder> [--url <database URL>] [options]

Commands:
  types   Reads your table classes and the database, and writes the types of your rows.
  bake    Writes a table class for each table of the database, and their types. Keeps existing files.

Options:
  --url                sqlite:<path>, postgres://, mysql:// or mssql://. DATABASE_URL unless given.
  --out                The .ts file (types) or the folder (bake) to write.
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

export interface BakeCommand {
  url: string;
  out: string;
  naming: 'camelCase' | undefined;
  isStrict: boolean;
  extension: 'ts' | 'js' | undefined;
}

export interface TypesCommand extends BakeCommand {
  /** The modules and folders that hold the table classes. */
  sources: string[];
}

type Command = { name: 'help' } | ({ name: 'bake' } & BakeCommand) | ({ name: 'types'; check: boolean } & TypesCommand);

const OPTIONS = {
  url: { type: 'string' },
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
  const { url = defaultUrl, out, check = false, help } = values;
  const [name, ...sources] = positionals;
  if (help || name === 'help') return { name: 'help' };
  if (positionals.some((value) => /^[a-z]{2,}:/i.test(value)))
    throw new UsageError('pass the database URL after --url.');
  if (name !== 'types' && name !== 'bake')
    throw new UsageError(
      `${name === undefined ? 'no command is given' : `unknown command '${name}'`}. Use types or bake.`,
    );
  if (name === 'types' && sources.length === 0)
    throw new UsageError('types needs the module or folder that holds your table classes.');
  if (name === 'bake' && (sources.length > 0 || check))
    throw new UsageError('bake takes only --url, --out, --naming, --strict and --imports.');
  if (!out) throw new UsageError(`${name} needs --out, the ${name === 'bake' ? 'folder' : 'file'} to write.`);
  if (name === 'types' && !/\.[cm]?ts$/.test(out)) throw new UsageError('--out must name a .ts or .d.ts file.');
  if (!url) throw new UsageError('no database is named. Pass --url, or set DATABASE_URL.');
  const naming = choice('naming', values.naming, ['camelCase']);
  const extension = choice('imports', values.imports, ['ts', 'js']);
  const shared = { url, out, naming, isStrict: values.strict ?? false, extension };
  return name === 'bake' ? { name, ...shared } : { name, sources, check, ...shared };
}
