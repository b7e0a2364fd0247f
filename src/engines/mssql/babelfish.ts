// Babelfish for PostgreSQL serves SQL Server's protocol, T-SQL and catalog. This is what it takes beyond shared SQL.

import type { CatalogRows, TableRow } from '../../schema/reflection.js';
import { type Run, type Sql, sql, text } from '../../sql/fragment.js';
import type { Version } from '../version.js';

export const isBabelfish = (version: Version): boolean => version.text.endsWith('Babelfish');

/** Characters that it cannot even be sent: NUL, and half of a surrogate pair. */
export const UNSENDABLE = /\0|\p{Surrogate}/u;

/**
 * Babelfish takes lock hints and locks nothing. So our own writes, such as those that recount a counter, take turns
 * by an advisory lock on the table, which lasts until the transaction ends.
 */
export function lockTable(quoted: string): Sql {
  const name = text(`N'${quoted.replaceAll("'", "''")}'`);
  return sql`declare @locked int = (select count(*) from pg_advisory_xact_lock(hashtext(db_name() + ${name}))); `;
}

/** A computed sort value as text. One that would not compare as it sorts fails the statement, and so no page repeats. */
export function readComputedPosition(expression: Sql): Sql {
  const printed = sql`cast(${expression} as nvarchar(max))`;
  const isLost = sql`${expression} <> ${printed} or cast(pg_typeof(${expression}) as text) = 'datetimeoffset'`;
  const refusal = sql`cast('Babelfish cannot page by this computed value. Cast it to datetime2: ' + ${printed} as int)`;
  return sql`case when ${isLost} then cast(${refusal} as nvarchar(max)) else ${printed} end`;
}

type NameRow = TableRow & Record<'column_name' | 'declared_table' | 'declared_column', string>;

/** Its `sys` views have names in lower case, and cut to 63 bytes. `information_schema` has them as they were declared. */
export async function withDeclaredNames(run: Run, catalog: CatalogRows): Promise<CatalogRows> {
  const rows = await run<NameRow>(sql`
    select table_schema as schema_name, table_name as declared_table, column_name as declared_column,
      sys.babelfish_truncate_identifier(lower(table_name)) as table_name,
      sys.babelfish_truncate_identifier(lower(column_name)) as column_name
    from information_schema.columns`);
  const keyOf = (...names: (string | null)[]): string => names.join('\0').toLowerCase();
  const names = new Map(rows.map((row) => [keyOf(row.schema_name, row.table_name, row.column_name), row]));
  const declared = <Row extends TableRow & { column_name: string | null }>(row: Row): Row => {
    const found = names.get(keyOf(row.schema_name, row.table_name, row.column_name));
    return found ? { ...row, table_name: found.declared_table, column_name: found.declared_column } : row;
  };
  return {
    ...catalog,
    columns: catalog.columns.map(declared),
    indexes: catalog.indexes.map(declared),
    foreignKeys: catalog.foreignKeys.map((key) => {
      const target = declared({
        schema_name: key.target_schema,
        table_name: key.target_table,
        column_name: key.target_column,
      });
      return { ...declared(key), target_table: target.table_name, target_column: target.column_name };
    }),
  };
}
