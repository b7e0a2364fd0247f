import { MssqlQueryCompiler, type QueryCompiler } from 'kysely';
import type { CatalogRows, ColumnRow, ColumnTraits } from '../../schema/reflection.js';
import { type Run, sql } from '../../sql/fragment.js';
import { numberedCompiler } from '../compiler.js';
import { Dialect } from '../dialect.js';
import { faults } from './faults.js';
import { MssqlKeys } from './keys.js';
import { toParameter } from './parameters.js';
import { MssqlPlanner } from './planner.js';
import { reflect, traitsOf } from './reflect.js';
import { MssqlSyntax } from './syntax.js';
import { MssqlTransactions } from './transactions.js';
import { MssqlValues } from './values.js';
import { MssqlWrites } from './writes.js';

export class MssqlDialect extends Dialect {
  readonly syntax = new MssqlSyntax();
  readonly values = new MssqlValues(this.version, this.ownsDriver);
  readonly keys = new MssqlKeys(this.version, this.values);
  readonly planner = new MssqlPlanner(this.version);
  readonly writes = new MssqlWrites(this.version, this.values);
  readonly transactions = new MssqlTransactions();
  readonly faults = faults;
  readonly label = 'SQL Server';
  /** SQL Server 2017. */
  readonly oldestVersion = '14';
  readonly maxParameters = 2098;
  protected readonly compiler = this.createCompiler();
  protected readonly versionQuery = sql`
    select case when serverproperty('EngineEdition') in (5, 8) then '16'
      else cast(serverproperty('ProductVersion') as nvarchar(128)) end as version`;

  createCompiler(): QueryCompiler {
    return numberedCompiler(MssqlQueryCompiler, toParameter);
  }

  reflect(run: Run): Promise<CatalogRows> {
    return reflect(run);
  }

  traitsOf(row: ColumnRow): ColumnTraits {
    return traitsOf(row);
  }

  override foldName(name: string): string {
    return name.toLowerCase();
  }
}
