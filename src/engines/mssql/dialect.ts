import { MssqlQueryCompiler, type QueryCompiler } from 'kysely';
import type { ColumnDescription } from '../../schema/description.js';
import type { CatalogRows } from '../../schema/reflection.js';
import type { ColumnTraits } from '../../schema/tables.js';
import { type Run, sql } from '../../sql/fragment.js';
import { numberedCompiler } from '../compiler.js';
import { Dialect } from '../dialect.js';
import { isBabelfish, withDeclaredNames } from './babelfish.js';
import { faults } from './faults.js';
import { MssqlKeys } from './keys.js';
import { toKyselyParameter, toParameter } from './parameters.js';
import { MssqlPlanner } from './planner.js';
import { reflect, traitsOf } from './reflect.js';
import { MssqlSyntax } from './syntax.js';
import { MssqlTransactions } from './transactions.js';
import { MssqlValues } from './values.js';
import { MssqlWrites } from './writes.js';

const AZURE_EDITIONS = [5, 8, 12];

export class MssqlDialect extends Dialect {
  readonly syntax = new MssqlSyntax();
  readonly values = new MssqlValues(this.version, this.ownsDriver);
  readonly keys = new MssqlKeys(this.version, this.values);
  readonly planner = new MssqlPlanner(this.version);
  readonly writes = new MssqlWrites(this.version, this.values);
  readonly transactions = new MssqlTransactions();
  readonly faults = faults;
  readonly label = 'SQL Server';
  readonly maxParameters = 2098;
  protected readonly compiler = this.createCompiler();
  protected readonly versionQuery = sql`
    select serverproperty('ProductVersion') as version, serverproperty('EngineEdition') as edition,
      serverproperty('BabelfishVersion') as babelfish`;

  /** SQL Server 2017. Babelfish counts its own versions. */
  get oldestVersion(): string {
    return isBabelfish(this.version) ? '1' : '14';
  }

  /** Azure SQL and Babelfish both call themselves version 12, whatever they can do. */
  override async readVersion(run: Run): Promise<void> {
    const [{ version, edition, babelfish }] = await run<Record<string, string>>(this.versionQuery);
    this.version.text = babelfish
      ? `${babelfish}-Babelfish`
      : AZURE_EDITIONS.includes(Number(edition))
        ? '16'
        : version;
  }

  createCompiler(): QueryCompiler {
    return numberedCompiler(MssqlQueryCompiler, this.ownsDriver ? toParameter : toKyselyParameter);
  }

  async reflect(run: Run): Promise<CatalogRows> {
    const rows = await reflect(run);
    return isBabelfish(this.version) ? withDeclaredNames(run, rows) : rows;
  }

  traitsOf(column: ColumnDescription): ColumnTraits {
    return traitsOf(column, isBabelfish(this.version));
  }

  override foldName(name: string): string {
    return name.toLowerCase();
  }
}
