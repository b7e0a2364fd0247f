import type { CatalogRows, ForeignKeyRow, IndexRow, TriggerRow } from '../../schema/reflection.js';
import { storedAs } from '../../schema/types.js';
import { type Run, sql } from '../../sql/fragment.js';
import { survey, type SurveyedRow } from './survey.js';
import { typeOf } from './types.js';

/** Only a user's own driver can have functions added to it. Some, such as D1, refuse to list them. */
async function aggregatesOf(run: Run): Promise<string[]> {
  const rows = await run<{ name: string }>(
    sql`select lower(name) as name from pragma_function_list where not builtin group by 1 having min(type <> 's')`,
  ).catch(() => []);
  return rows.map(({ name }) => name);
}

export async function reflect(run: Run, hasTableList: boolean, ownsDriver: boolean): Promise<CatalogRows> {
  // A view that no longer compiles has no columns, and asking for them would fail the whole statement.
  const listed = hasTableList
    ? sql`select schema, name, type, wr from pragma_table_list where ncol > 0`
    : sql`select 'main' as schema, name, type, null as wr from sqlite_master where type in ('table', 'view')`;
  // Cloudflare's D1 refuses any pragma on its own tables.
  const tables = sql`(${listed} and name not glob 'sqlite_*' and name not glob '_cf_*') as t`;
  const isRowId = sql`c.pk = 1 and lower(c.type) = 'integer'
    and not exists (select 1 from pragma_index_list(t.name, t.schema) where origin = 'pk')`;

  const declared = await run<SurveyedRow>(sql`
    select t.schema as schema_name, t.name as table_name, t.schema in ('main', 'temp') as is_default_schema,
      case when t.type in ('view', 'shadow') then t.type else 'table' end as table_kind,
      c.name as column_name, c.type as native_type, not c."notnull" and not c.pk as is_nullable,
      c.dflt_value as default_sql, ${isRowId} as is_auto, c.hidden > 1 as is_generated,
      case when t.type = 'table' then case t.wr when 0 then '_rowid_' else 'null' end end as newest
    from ${tables}, pragma_table_xinfo(t.name, t.schema) as c
    where c.hidden <> 1
    order by t.schema, t.name, c.cid`);
  const columns = declared.map((row): SurveyedRow => {
    const [, base, size = null, scale] = /^([^(]*)(?:\(\s*(\d+)\s*(?:,\s*(\d+))?)?/.exec(row.native_type)!;
    const sizes = { max_length: size, num_precision: size, num_scale: scale ?? (size === null ? null : 0) };
    const described = { ...row, ...sizes, base_type: base.trim().toLowerCase() };
    return { ...described, storedType: storedAs(typeOf(described.base_type, row.native_type)) };
  });

  const indexes = await run<IndexRow>(sql`
    select t.schema as schema_name, t.name as table_name, i.name as index_name, c.name as column_name,
      c."desc" as is_descending, i."unique" as is_unique, i.origin = 'pk' as is_primary, null as rows_per_key,
      i.partial as is_partial, c.seqno as position
    from ${tables}, pragma_index_list(t.name, t.schema) as i, pragma_index_xinfo(i.name, t.schema) as c
    where c.key
    union all
    select t.schema, t.name, 'rowid', c.name, 0, 1, 1, null, 0, 0
    from ${tables}, pragma_table_xinfo(t.name, t.schema) as c
    where ${isRowId}
    order by 1, 2, 3, position`);

  const foreignKeys = await run<ForeignKeyRow>(sql`
    select t.schema as schema_name, t.name as table_name, cast(k.id as text) as key_name, k."from" as column_name,
      t.schema as target_schema, k."table" as target_table, k."to" as target_column, k.on_delete as on_delete
    from ${tables}, pragma_foreign_key_list(t.name, t.schema) as k
    order by t.schema, t.name, k.id desc, k.seq`);

  // Any trigger may change its table's rows, and RETURNING does not show that.
  const triggers = await run<TriggerRow>(sql`
    select distinct 'main' as schema_name, tbl_name as table_name, 'after' as kind from sqlite_master where type = 'trigger'`);

  await survey(run, { columns, indexes, foreignKeys });
  return { columns, indexes, foreignKeys, triggers, aggregates: ownsDriver ? [] : await aggregatesOf(run) };
}
