import { MissingTableError } from '../sql/errors.js';
import type { MaybePromise } from '../sql/maybe-promise.js';
import type { ReflectedTable } from './column.js';
import type { SchemaDescription } from './description.js';
import { type Describer, tablesOf } from './tables.js';

const MOST_WANTED_SCHEMAS = 1000;

/** The reflected tables of one database. A subclass keeps them in step with it. */
export abstract class Catalog {
  /** A new list whenever the schema is taken anew. */
  tables: readonly ReflectedTable[] = [];
  /** The aggregate functions that users have defined, in lower case. */
  aggregates: ReadonlySet<string> = new Set();
  description: SchemaDescription = { tables: [] };
  /** MySQL reflects another database only once a table in it has been asked for. */
  protected readonly wantedSchemas = new Set<string>();
  /** The table that each error found missing. */
  protected readonly missing = new WeakMap<Error, string>();
  #byName = new Map<string, ReflectedTable>();

  constructor(
    private readonly describer: Describer,
    readonly fieldName: ((nativeName: string) => string) | undefined,
  ) {}

  /** Reflects the database again. */
  abstract refresh(): Promise<void>;

  /**
   * Runs a whole call. If it fails in a way that a migration could explain, the database is looked at, and if the
   * schema has changed, `work` runs again. It stays synchronous if `work` is.
   *
   * @param canRunAgain False if the failed work has left something written, or has used up its input.
   */
  abstract withCurrentSchema<T>(work: () => MaybePromise<T>, canRunAgain?: () => boolean): MaybePromise<T>;

  /** Reflects again if the table has gained columns. `names` are fields that may be such, and each is asked about once. */
  abstract lookForColumns(table: ReflectedTable, names: readonly string[]): MaybePromise<void>;

  /** Reflects again because a value was refused, unless that was just done in vain. */
  abstract doubt(): Promise<void>;

  find(name: string): ReflectedTable | undefined {
    return this.#byName.get(this.describer.foldName(name));
  }

  get(name: string, path: string): ReflectedTable {
    const table = this.find(name);
    if (table) return table;
    if (name.includes('.') && this.wantedSchemas.size < MOST_WANTED_SCHEMAS) this.wantedSchemas.add(name.split('.')[0]);
    const names = this.tables.map((known) => known.name).sort();
    const listed = names.slice(0, 40).join(', ') + (names.length > 40 ? ', ...' : '');
    const error = new MissingTableError(
      `${path}: the table '${name}' does not exist. Create it, or name the right one with setTable() or className. ` +
        (names.length > 0 ? `The database has: ${listed}.` : 'The database has no tables.'),
    );
    this.missing.set(error, name);
    throw error;
  }

  protected load(description: SchemaDescription): void {
    const { describer } = this;
    this.description = description;
    this.tables = tablesOf(description.tables, describer, this.fieldName);
    this.aggregates = new Set(description.aggregates);
    this.#byName = new Map();
    for (const table of this.tables) this.#byName.set(describer.foldName(`${table.schema}.${table.bareName}`), table);
    for (const table of this.tables) this.#byName.set(describer.foldName(table.name), table);
  }
}
