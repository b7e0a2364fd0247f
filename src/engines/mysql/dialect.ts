import type { QueryCompiler } from 'kysely';
import type { ColumnDescription } from '../../schema/description.js';
import type { CatalogRows } from '../../schema/reflection.js';
import type { ColumnTraits } from '../../schema/tables.js';
import { type Run, sql, type SqlText } from '../../sql/fragment.js';
import { Dialect } from '../dialect.js';
import { Compiler } from './compiler.js';
import { faults } from './faults.js';
import { MysqlKeys } from './keys.js';
import { MysqlPlanner } from './planner.js';
import { reflect } from './reflect.js';
import { Settings } from './settings.js';
import { MysqlSyntax, quote } from './syntax.js';
import { MysqlTransactions } from './transactions.js';
import { traitsOf } from './types.js';
import { MysqlValues } from './values.js';
import { MysqlWrites } from './writes.js';

export class MysqlDialect extends Dialect {
  readonly syntax = new MysqlSyntax();
  readonly values = new MysqlValues(this.version, this.ownsDriver);
  readonly keys = new MysqlKeys(this.version, this.values);
  readonly planner = new MysqlPlanner(this.version);
  readonly writes = new MysqlWrites(this.version, this.values);
  readonly transactions = new MysqlTransactions();
  readonly faults = faults;
  override readonly settings = new Settings();
  /** Values are written by the client, so the limit is the packet's size. */
  readonly maxParameters = Infinity;
  protected readonly compiler = new Compiler();
  protected readonly versionQuery = sql`select version() as version`;
  get label(): string {
    return this.version.isMaria ? 'MariaDB' : 'MySQL';
  }

  get oldestVersion(): string {
    return this.version.isMaria ? '10.2' : '8.0';
  }

  createCompiler(): QueryCompiler {
    return new Compiler();
  }

  reflect(run: Run, wantedSchemas: string[]): Promise<CatalogRows> {
    return reflect(run, wantedSchemas, this.version.isMaria);
  }

  traitsOf(column: ColumnDescription): ColumnTraits {
    return traitsOf(column, this.version.isMaria);
  }

  override async readVersion(run: Run): Promise<void> {
    this.version.text = await this.settings.read(run);
    const [current] = await run<{ name: string | null }>(sql`select database() as name`);
    this.ownSchema = current?.name ?? '';
    this.writes.maxBytes = Math.min(this.writes.maxBytes, this.settings.packet * 0.75);
  }

  override foldName(name: string): string {
    return this.settings.foldsNames ? name.toLowerCase() : name;
  }

  override quote(name: string): SqlText {
    return quote(name);
  }
}
