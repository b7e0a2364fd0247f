import {
  type CatalogRows,
  columnOf,
  type ColumnRow,
  type ForeignKeyRow,
  type IndexRow,
  tableOf,
  type TableRow,
} from '../../schema/reflection.js';
import { DatabaseError } from '../../sql/errors.js';
import { bind, EMPTY, join, type Run, type Sql, sql, text } from '../../sql/fragment.js';
import { chunks, groupBy } from '../../sql/object.js';
import { quote } from './syntax.js';
import { labelsOf, withoutBackslashes } from './types.js';

const TABLE_ACCESS_DENIED = 1142;

/** A TINYINT(1) holds more than 0 and 1. Where it has an index to lose, its first rows tell whether it does. */
async function surveyFlags(
  run: Run,
  columns: (ColumnRow & { privileges: string })[],
  indexes: IndexRow[],
): Promise<void> {
  const indexed = new Set(indexes.map(columnOf));
  const flags = columns.filter(
    (row) =>
      row.native_type.startsWith('tinyint(1)') && row.privileges.includes('select') && indexed.has(columnOf(row)),
  );
  for (const some of chunks(flags, 500)) {
    const tests = some.map((row, i) => {
      const rows = sql`select ${quote(row.column_name)} as v from ${quote(row.schema_name)}.${quote(row.table_name)} use index () limit 1000`;
      return sql`select ${text(i)} as n from (${rows}) as s where v not in (0, 1)`;
    });
    const loose = new Set((await run<{ n: number }>(join(tests, ' union '))).map(({ n }) => Number(n)));
    for (const [i, row] of some.entries()) if (!loose.has(i)) row.sample = { isZeroOrOne: true };
  }
}

/**
 * MariaDB's JSON is a LONGTEXT with a json_valid() check. A user whose grants are by table sees no checks in the
 * catalog, and so a table that may have one is asked for its definition.
 */
async function jsonColumnsOf(run: Run, within: (column: Sql) => Sql, columns: ColumnRow[]): Promise<Set<string>> {
  const checks = await run<TableRow & { clause: string }>(sql`
    select constraint_schema as schema_name, table_name as table_name, check_clause as clause
    from information_schema.check_constraints where ${within(sql`constraint_schema`)}`);
  const shown = new Set(checks.map(({ schema_name: schema }) => schema));
  const candidates = columns.filter(
    (row) =>
      row.base_type === 'longtext' &&
      row.cast_to === 'utf8mb4_bin' &&
      row.table_kind === 'table' &&
      !shown.has(row.schema_name),
  );
  for (const [row] of groupBy(candidates, tableOf)) {
    // With grants by column, even this is refused.
    const [created] = await run<Record<string, string>>(
      sql`show create table ${quote(row.schema_name)}.${quote(row.table_name)}`,
    ).catch(unlessDenied);
    for (const [, clause] of created?.['Create Table'].matchAll(/ CHECK \((json_valid\(.*\))\),?$/gm) ?? [])
      checks.push({ ...row, clause });
  }
  const nameIn = (clause: string): string | undefined =>
    /^json_valid\([`"]?(.*?)[`"]?\)$/.exec(clause)?.[1].replaceAll('``', '`');
  return new Set(checks.map((row) => `${tableOf(row)}\0${nameIn(row.clause)}`));
}

function unlessDenied(error: unknown): never[] {
  if (error instanceof DatabaseError && (error.cause as { errno?: number }).errno === TABLE_ACCESS_DENIED) return [];
  throw error;
}

/** MySQL prints a constant default bare, and MariaDB as a literal with backslash escapes. */
function defaultOf(row: ColumnRow & { extra: string }, isMaria: boolean): string | null {
  const value = row.default_sql;
  if (value === null) return null;
  // A label in the binary character set may be in hexadecimal.
  const hex =
    /^(enum|set)$/.test(row.base_type) &&
    (row.cast_to ?? 'binary') === 'binary' &&
    /^(?:0x|x')([\da-f]*)'?$/i.exec(value);
  if (hex) return `'${Buffer.from(hex[1], 'hex').toString().replaceAll("'", "''")}'`;
  if (isMaria) return value.startsWith("'") ? withoutBackslashes(value) : value;
  return /DEFAULT_GENERATED/.test(row.extra) || row.base_type === 'bit' ? value : `'${value.replaceAll("'", "''")}'`;
}

/** The catalog's tables are joined here and not in SQL, where a join would open every database on the server. */
export async function reflect(run: Run, wantedSchemas: string[], isMaria: boolean): Promise<CatalogRows> {
  const within = (column: Sql): Sql =>
    wantedSchemas.length === 0
      ? sql`${column} = database()`
      : sql`${column} in (database(), ${join(wantedSchemas.map(bind))})`;
  const named = sql`table_schema as schema_name, table_name as table_name`;
  const inScope = within(sql`table_schema`);

  const tableRows = await run<
    TableRow & { table_type: string; row_count: number | null; lacks_transactions: number | null }
  >(sql`
    select ${named}, table_type as table_type, table_rows as row_count,
      engine in (select engine from information_schema.engines where transactions = 'NO') as lacks_transactions
    from information_schema.tables where ${inScope}`);
  const tables = new Map(tableRows.map((row) => [tableOf(row), row]));

  const columnRows = await run<ColumnRow & { extra: string; privileges: string; generated_as: string | null }>(sql`
    select ${named}, table_schema = database() as is_default_schema, column_name as column_name,
      concat(column_type, _utf8mb4'') as native_type, concat(data_type, _utf8mb4'') as base_type,
      character_maximum_length as max_length, numeric_precision as num_precision,
      coalesce(numeric_scale, datetime_precision) as num_scale, concat(generation_expression, _utf8mb4'') as generated_as,
      is_nullable = 'YES' as is_nullable, concat(column_default, _utf8mb4'') as default_sql, extra as extra,
      extra like '%auto_increment%' as is_auto, extra regexp '(VIRTUAL|STORED) GENERATED' as is_generated,
      extra like '%on update%' as changes_on_update, collation_name as cast_to, privileges as privileges
    from information_schema.columns where ${inScope}
    order by table_schema, table_name, ordinal_position`);
  const columns = columnRows.map((row): typeof row => ({
    ...row,
    table_kind: tables.get(tableOf(row))?.table_type === 'VIEW' ? 'view' : 'table',
    lacks_transactions: tables.get(tableOf(row))?.lacks_transactions,
    labels: row.base_type === 'enum' ? labelsOf(row.native_type) : undefined,
    // TEXT and BLOB report the bytes they can hold, which is no length to show in a form.
    max_length: /char|binary/.test(row.base_type) ? row.max_length : null,
    default_sql: defaultOf(row, isMaria),
  }));
  const jsonColumns = isMaria ? await jsonColumnsOf(run, within, columns) : undefined;
  for (const row of columns) if (jsonColumns?.has(columnOf(row))) row.native_type = 'json';

  const indexRows = await run<IndexRow & { cardinality: number | null }>(sql`
    select ${named}, index_name as index_name, column_name as column_name, \`collation\` = 'D' as is_descending,
      non_unique = 0 as is_unique, index_name = 'PRIMARY' as is_primary, sub_part is not null as is_prefix,
      cardinality as cardinality
    from information_schema.statistics
    where ${inScope} and index_type in ('BTREE', 'HASH')${isMaria ? EMPTY : sql` and (is_visible = 'YES' or non_unique = 0)`}
    order by table_schema, table_name, index_name, seq_in_index`);
  // MariaDB adds the end of a row's period to each unique key of a system-versioned table. Current rows all share it.
  const periodEnds = new Set(columnRows.filter((row) => row.generated_as === 'ROW END').map(columnOf));
  const keyRows = indexRows.filter((row) => !(Number(row.is_unique) && periodEnds.has(columnOf(row))));
  const indexes = keyRows.map((row): IndexRow => {
    const rows = Number(tables.get(tableOf(row))?.row_count);
    return { ...row, rows_per_key: rows > 0 && Number(row.cardinality) > 0 ? rows / Number(row.cardinality) : null };
  });

  const rules = await run<Required<ForeignKeyRow>>(sql`
    select constraint_schema as schema_name, table_name as table_name, constraint_name as key_name, delete_rule as on_delete
    from information_schema.referential_constraints where ${within(sql`constraint_schema`)}`);
  // A key with no ON DELETE is reported as RESTRICT, which here means the same as NO ACTION.
  const actions = new Map(
    rules.map((row) => [`${tableOf(row)}\0${row.key_name}`, row.on_delete.replace('RESTRICT', 'no action')]),
  );
  const keys = await run<ForeignKeyRow>(sql`
    select ${named}, constraint_name as key_name, column_name as column_name, referenced_table_schema as target_schema,
      referenced_table_name as target_table, referenced_column_name as target_column
    from information_schema.key_column_usage where ${inScope} and referenced_table_name is not null
    order by table_schema, table_name, constraint_name, ordinal_position`);
  const foreignKeys = keys.map((row) => ({
    ...row,
    on_delete: actions.get(`${tableOf(row)}\0${row.key_name}`) ?? 'no action',
  }));

  // Only MariaDB has aggregates that are written in SQL, and only their body tells them from other functions.
  const aggregates = isMaria
    ? await run<{ name: string }>(sql`
        select distinct lower(routine_name) as name from information_schema.routines
        where ${within(sql`routine_schema`)} and routine_type = 'FUNCTION'
          and routine_definition regexp 'fetch[[:space:]]+group[[:space:]]+next'`)
    : [];

  await surveyFlags(run, columns, indexes);
  return { columns, indexes, foreignKeys, aggregates: aggregates.map(({ name }) => name) };
}
