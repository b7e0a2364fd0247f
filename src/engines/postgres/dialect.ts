import { PostgresQueryCompiler, type QueryCompiler } from 'kysely';
import type { ColumnDescription } from '../../schema/description.js';
import type { CatalogRows } from '../../schema/reflection.js';
import type { ColumnPlace, ColumnTraits } from '../../schema/tables.js';
import { bind, type Run, sql } from '../../sql/fragment.js';
import { numberedCompiler } from '../compiler.js';
import { Dialect } from '../dialect.js';
import { faults } from './faults.js';
import { PostgresKeys } from './keys.js';
import { toParameter } from './parameters.js';
import { PostgresPlanner } from './planner.js';
import { reflect } from './reflect.js';
import { checkSettings } from './settings.js';
import { PostgresSyntax } from './syntax.js';
import { PostgresTransactions } from './transactions.js';
import { traitsOf } from './types.js';
import { PostgresValues } from './values.js';
import { PostgresWrites } from './writes.js';

export class PostgresDialect extends Dialect {
  readonly syntax = new PostgresSyntax();
  readonly values = new PostgresValues(this.version, this.ownsDriver);
  readonly keys = new PostgresKeys(this.version, this.values);
  readonly planner = new PostgresPlanner(this.version);
  readonly writes = new PostgresWrites(this.version, this.values);
  readonly transactions = new PostgresTransactions();
  readonly faults = faults;
  readonly label = 'PostgreSQL';
  /** Window functions are older, but the catalog queries need this one. */
  readonly oldestVersion = '12';
  readonly maxParameters = 65_535;
  protected readonly compiler = this.createCompiler();
  protected readonly versionQuery = sql`select current_setting('server_version') as version`;

  override async readVersion(run: Run): Promise<void> {
    await super.readVersion(run);
    if (this.ownsDriver) return;
    this.values.outputSettings = await checkSettings(run);
    const [{ type }] = await run<{ type: string }>(sql`select json_typeof(${bind('1')}) as type`);
    this.values.rewritesText = type !== 'number';
  }

  createCompiler(): QueryCompiler {
    return numberedCompiler(PostgresQueryCompiler, toParameter);
  }

  reflect(run: Run): Promise<CatalogRows> {
    return reflect(run);
  }

  traitsOf(column: ColumnDescription, place: ColumnPlace): ColumnTraits {
    return traitsOf(column, place);
  }
}
