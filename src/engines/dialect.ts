import { type CompiledQuery, createQueryId, type QueryCompiler } from 'kysely';
import type { ColumnDescription } from '../schema/description.js';
import type { CatalogRows } from '../schema/reflection.js';
import type { ColumnPlace, ColumnTraits } from '../schema/tables.js';
import { type Run, type Sql, type SqlText, text, toNode } from '../sql/fragment.js';
import type { MaybePromise } from '../sql/maybe-promise.js';
import type { Faults } from './faults.js';
import type { Keys } from './keys.js';
import type { Planner } from './planner.js';
import type { Syntax } from './syntax.js';
import type { Transactions } from './transactions.js';
import type { Values } from './values.js';
import { Version } from './version.js';
import type { Writes } from './writes.js';

/** An engine, as a few parts. Each has standard SQL, which an engine overrides where it departs. */
export abstract class Dialect {
  abstract readonly syntax: Syntax;
  abstract readonly values: Values;
  abstract readonly keys: Keys;
  abstract readonly planner: Planner;
  abstract readonly writes: Writes;
  abstract readonly transactions: Transactions;
  abstract readonly faults: Faults;
  /** The engine's name, for messages. */
  abstract readonly label: string;
  /** The first version that has window functions, and all else that we use. */
  abstract readonly oldestVersion: string;
  abstract readonly maxParameters: number;
  readonly version = new Version();
  /** For an engine whose statements must be fitted to the server's settings as they are sent. */
  readonly settings?: {
    send<T>(query: CompiledQuery, path: string, send: (query: CompiledQuery) => MaybePromise<T>): MaybePromise<T>;
  };
  /** The database that is connected to, where that is what the catalog calls a schema, as in MySQL. */
  ownSchema: string | undefined;
  protected abstract readonly compiler: QueryCompiler;
  protected abstract readonly versionQuery: Sql;

  /** @param ownsDriver Whether we set the driver up. Anyone else's may round or shift values, so SQL casts them. */
  constructor(readonly ownsDriver: boolean) {}

  abstract reflect(run: Run, wantedSchemas: string[]): Promise<CatalogRows>;
  abstract traitsOf(column: ColumnDescription, place: ColumnPlace): ColumnTraits;
  /** The compiler that `orm.db` uses. */
  abstract createCompiler(): QueryCompiler;

  async readVersion(run: Run): Promise<void> {
    const [row] = await run<{ version: string }>(this.versionQuery);
    this.version.text = row.version;
  }

  compile(statement: Sql): CompiledQuery {
    return this.compiler.compileQuery(toNode(statement), createQueryId());
  }

  quote(name: string): SqlText {
    return text(`"${name.replaceAll('"', '""')}"`);
  }

  /** A table name as the engine compares it. */
  foldName(name: string): string {
    return name;
  }
}
