import type { ColumnType } from '../../schema/column.js';
import type { ColumnDescription } from '../../schema/description.js';
import type { CatalogRows, ColumnRow, ForeignKeyRow, IndexRow } from '../../schema/reflection.js';
import type { Storage } from '../../schema/storage.js';
import type { ColumnTraits } from '../../schema/tables.js';
import { storedAs } from '../../schema/types.js';
import { type Run, sql } from '../../sql/fragment.js';
import { UNSENDABLE } from './babelfish.js';
import { lackedBy } from './code-pages.js';

const TYPES: [RegExp, ColumnType][] = [
  [/^bit$/, 'boolean'],
  [/^(tiny|small|big)?int$/, 'integer'],
  [/^(float|real)$/, 'float'],
  [/^(decimal|numeric)$|money$/, 'decimal'],
  [/^uniqueidentifier$/, 'uuid'],
  [/^json$/, 'json'],
  [/datetime/, 'timestamp'],
  [/^date$/, 'date'],
  [/^time$/, 'time'],
  [/char$|text$/, 'string'],
  // `timestamp` is SQL Server's old name for a row version.
  [/binary$|^image$|^timestamp$/, 'binary'],
];

const BITS: Record<string, number | undefined> = { tinyint: 8, smallint: 16, int: 32, bigint: 64, real: 32 };
const TICKS: Record<string, number | undefined> = { datetime: 300, smalldatetime: 1 / 60 };

function lacksOf({ baseType: base, codePage: page }: ColumnDescription, isBabelfish: boolean): RegExp | undefined {
  const lacks = page && !base.startsWith('n') ? lackedBy(page) : undefined;
  if (!isBabelfish) return lacks;
  return lacks ? new RegExp(`${UNSENDABLE.source}|${lacks.source}`, 'u') : UNSENDABLE;
}

export function traitsOf(column: ColumnDescription, isBabelfish: boolean): ColumnTraits {
  const { baseType: base, scale = 0 } = column;
  const type = TYPES.find(([pattern]) => pattern.test(base))?.[1] ?? 'other';
  const stored = storedAs(type);
  const storage: Storage = {
    bits: BITS[base],
    isUnsigned: base === 'tinyint',
    isPadded: ['char', 'nchar', 'binary'].includes(base),
    ticks: stored === 'timestamp' || stored === 'time' ? (TICKS[base] ?? 10 ** scale) : undefined,
    lacks: stored === 'string' ? lacksOf(column, isBabelfish) : undefined,
    rounds: true,
    endOfDay: '23:59:59.9999999',
  };
  return { type, wide: base === 'bigint', storage };
}

function nativeType({
  base_type: base,
  max_length: length,
  num_precision: precision,
  num_scale: scale,
}: ColumnRow): string {
  if (/char$|binary$/.test(base)) return `${base}(${Number(length) < 0 ? 'max' : length})`;
  if (/^(decimal|numeric)$/.test(base)) return `${base}(${precision}, ${scale})`;
  return /^(datetime2|datetimeoffset|time)$/.test(base) ? `${base}(${scale})` : base;
}

const TABLE = sql`schema_name(t.schema_id) as schema_name, t.name as table_name`;

export async function reflect(run: Run): Promise<CatalogRows> {
  // A login without VIEW DEFINITION sees that there is a default, but not what it is. A graph's hidden columns cannot be read.
  const columns = await run<ColumnRow & { is_intercepted: number }>(sql`
    select ${TABLE},
      case when t.schema_id = schema_id() or t.object_id = object_id(quotename(t.name)) then 1 else 0 end as is_default_schema,
      case when t.type = 'V' then 'view' else 'table' end as table_kind, c.name as column_name, y.name as base_type,
      case when y.name in ('text', 'ntext', 'image') or c.max_length < 0 then -1
        when y.name in ('nchar', 'nvarchar') then c.max_length / 2 else c.max_length end as max_length,
      c.precision as num_precision, c.scale as num_scale, c.is_nullable as is_nullable,
      case when c.default_object_id <> 0 then coalesce(object_definition(c.default_object_id), 'default') end as default_sql,
      c.is_identity as is_auto,
      case when c.is_computed = 1 or c.generated_always_type > 0 or y.name = 'timestamp' or c.graph_type is not null
        then 1 else 0 end as is_generated,
      c.collation_name as cast_to, cast(collationproperty(c.collation_name, 'CodePage') as int) as code_page,
      case when t.object_id in (
        select g.parent_id from sys.triggers as g join sys.trigger_events as e on e.object_id = g.object_id
        where g.is_instead_of_trigger = 1 and g.is_disabled = 0 and e.type_desc = 'INSERT'
      ) then 1 else 0 end as is_intercepted
    from sys.objects as t
    join sys.columns as c on c.object_id = t.object_id
    cross apply (select coalesce(type_name(c.system_type_id), type_name(c.user_type_id)) as name) as y
    where t.type in ('U', 'V') and t.is_ms_shipped = 0 and (c.graph_type is null or c.is_hidden = 0)
    order by t.object_id, c.column_id`);

  const indexes = await run<IndexRow>(sql`
    select ${TABLE}, i.name as index_name, col_name(k.object_id, k.column_id) as column_name,
      k.is_descending_key as is_descending, i.is_unique as is_unique, i.is_primary_key as is_primary,
      i.has_filter as is_partial, null as rows_per_key
    from sys.objects as t
    join sys.indexes as i on i.object_id = t.object_id
    join sys.index_columns as k on k.object_id = i.object_id and k.index_id = i.index_id
    where t.is_ms_shipped = 0 and (i.type in (1, 2) or i.is_primary_key = 1)
      and i.is_disabled = 0 and k.key_ordinal > 0
    order by t.object_id, i.index_id, k.key_ordinal`);

  const foreignKeys = await run<ForeignKeyRow>(sql`
    select ${TABLE}, object_name(k.constraint_object_id) as key_name,
      col_name(k.parent_object_id, k.parent_column_id) as column_name,
      object_schema_name(k.referenced_object_id) as target_schema, object_name(k.referenced_object_id) as target_table,
      col_name(k.referenced_object_id, k.referenced_column_id) as target_column,
      f.delete_referential_action_desc as on_delete
    from sys.foreign_key_columns as k
    join sys.foreign_keys as f on f.object_id = k.constraint_object_id
    join sys.objects as t on t.object_id = k.parent_object_id
    order by k.constraint_object_id, k.constraint_column_id`);

  const triggers = columns.flatMap((row) => (row.is_intercepted ? [{ ...row, kind: 'before' as const }] : []));
  return { columns: columns.map((row) => ({ ...row, native_type: nativeType(row) })), indexes, foreignKeys, triggers };
}
