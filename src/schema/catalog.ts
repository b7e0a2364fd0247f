import { isPromise } from '../sql/check.js';
import { MissingTableError } from '../sql/errors.js';
import type { ReflectedTable } from './column.js';

type Reflect = (wantedSchemas: string[]) => Promise<ReflectedTable[]>;

/** The reflected tables of one database. */
export class Catalog {
  #tables: ReflectedTable[] = [];
  #byName = new Map<string, ReflectedTable>();
  /** MySQL reflects another database only once a table in it has been asked for. */
  readonly #wantedSchemas = new Set<string>();
  #started = 0;
  #applied = 0;

  constructor(
    private readonly reflect: Reflect,
    private readonly foldName: (name: string) => string,
  ) {}

  get tables(): readonly ReflectedTable[] {
    return this.#tables;
  }

  async refresh(): Promise<void> {
    const turn = ++this.#started;
    const tables = await this.reflect([...this.#wantedSchemas]);
    // An older refresh that finishes late must not replace a newer one.
    if (turn < this.#applied) return;
    this.#applied = turn;
    this.#tables = tables;
    this.#byName = new Map();
    for (const table of tables) this.#byName.set(this.foldName(`${table.schema}.${table.bareName}`), table);
    for (const table of tables) this.#byName.set(this.foldName(table.name), table);
  }

  find(name: string): ReflectedTable | undefined {
    return this.#byName.get(this.foldName(name));
  }

  get(name: string, path: string): ReflectedTable {
    const table = this.find(name);
    if (table) return table;
    if (name.includes('.') && this.#wantedSchemas.size < 1000) this.#wantedSchemas.add(name.split('.')[0]);
    const names = this.#tables.map((known) => known.name).sort();
    const listed = names.slice(0, 40).join(', ') + (names.length > 40 ? ', ...' : '');
    throw new MissingTableError(
      `${path}: the table '${name}' does not exist. Create it, or name the right one with setTable() or className. ` +
        (names.length > 0 ? `The database has: ${listed}.` : 'The database has no tables.'),
    );
  }

  /** Runs work that has no effect yet, and once more after a refresh if it met a table that was not known. */
  withKnownTables<T>(work: () => T | Promise<T>): T | Promise<T> {
    try {
      const result = work();
      return isPromise(result) ? result.then(undefined, (error: unknown) => this.#retry(work, error)) : result;
    } catch (error) {
      return this.#retry(work, error);
    }
  }

  async #retry<T>(work: () => T | Promise<T>, error: unknown): Promise<T> {
    if (!(error instanceof MissingTableError)) throw error;
    await this.refresh();
    return work();
  }
}
