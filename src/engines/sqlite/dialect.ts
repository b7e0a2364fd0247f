import type { QueryCompiler } from 'kysely';
import type { ColumnDescription } from '../../schema/description.js';
import type { CatalogRows } from '../../schema/reflection.js';
import type { ColumnPlace, ColumnTraits } from '../../schema/tables.js';
import { type Run, sql } from '../../sql/fragment.js';
import { Dialect } from '../dialect.js';
import { Compiler } from './compiler.js';
import { faults } from './faults.js';
import { SqliteKeys } from './keys.js';
import { SqlitePlanner } from './planner.js';
import { reflect } from './reflect.js';
import { SqliteSyntax } from './syntax.js';
import { SqliteTransactions } from './transactions.js';
import { traitsOf } from './types.js';
import { SqliteValues } from './values.js';
import { SqliteWrites } from './writes.js';

export class SqliteDialect extends Dialect {
  readonly syntax = new SqliteSyntax();
  readonly values = new SqliteValues(this.version, this.ownsDriver);
  readonly keys = new SqliteKeys(this.version, this.values);
  readonly planner = new SqlitePlanner(this.version);
  readonly writes = new SqliteWrites(this.version, this.values);
  readonly transactions = new SqliteTransactions();
  readonly faults = faults;
  readonly label = 'SQLite';
  /** For RETURNING. Lists of binary keys also need the unhex() of 3.41, and fail without it. */
  readonly oldestVersion = '3.35';
  readonly maxParameters = 32_766;
  protected readonly compiler = new Compiler();
  protected readonly versionQuery = sql`select sqlite_version() as version`;
  createCompiler(): QueryCompiler {
    return new Compiler();
  }

  reflect(run: Run): Promise<CatalogRows> {
    return reflect(run, this.version.isAtLeast('3.37'), this.ownsDriver);
  }

  traitsOf(column: ColumnDescription, place: ColumnPlace): ColumnTraits {
    return traitsOf(column, place);
  }

  override foldName(name: string): string {
    return name.toLowerCase();
  }
}
