// Answers to the queries of SQL Server's own catalog, taken from PostgreSQL's. The queries themselves are only parsed.

const TABLE = `case n.nspname when 'public' then 'dbo' else n.nspname::text end as schema_name, t.relname as table_name`;
const TABLES = `pg_class t join pg_namespace n on n.oid = t.relnamespace and n.nspname !~ '^(pg_|information_schema)'`;

const COLUMNS = `
  select ${TABLE}, (n.nspname = 'public')::int as is_default_schema,
    case t.relkind when 'v' then 'view' else 'table' end as table_kind,
    a.attname as column_name, base as base_type,
    case when size[1] is null or size[1] = 'max' then -1 else size[1]::int end as max_length,
    case base when 'decimal' then size[1]::int when 'money' then 19 else 0 end as num_precision,
    case when base = 'decimal' then size[2]::int when base = 'money' then 4
      when base in ('datetime2', 'datetimeoffset', 'time') then coalesce(size[1]::int, 7) else 0 end as num_scale,
    (not a.attnotnull)::int as is_nullable,
    case when base <> 'timestamp' then pg_get_expr(d.adbin, d.adrelid) end as default_sql,
    (a.attidentity <> '')::int as is_auto, (base = 'timestamp')::int as is_generated,
    case when a.atttypid::regtype::text = 'citext' then 'Latin1_General_CI_AS'
      when base ~ 'char|text' then 'Latin1_General_BIN2' end as cast_to,
    case when base ~ 'char|text' then 1252 end as code_page,
    (obj_description(t.oid) = 'instead of insert')::int as is_intercepted
  from ${TABLES}
  join pg_attribute a on a.attrelid = t.oid and a.attnum > 0 and not a.attisdropped
  left join pg_attrdef d on d.adrelid = t.oid and d.adnum = a.attnum,
  coalesce(col_description(t.oid, a.attnum), format_type(a.atttypid, a.atttypmod)) as declared,
  string_to_array(replace(substring(declared from '\\((.*)\\)'), ' ', ''), ',') as size,
  substring(replace(declared, 'float(24)', 'real') from '^\\w+') as word,
  coalesce(
    '{"integer": "int", "numeric": "decimal", "character": "nvarchar", "rowversion": "timestamp"}'::json ->> word, word
  ) as base
  where t.relkind in ('r', 'v')
  order by t.oid, a.attnum`;

const INDEXES = `
  select ${TABLE}, i.indexrelid::regclass::text as index_name, a.attname as column_name,
    i.indoption[k.position - 1] & 1 as is_descending, i.indisunique::int as is_unique,
    i.indisprimary::int as is_primary, (i.indpred is not null)::int as is_partial, null as rows_per_key
  from ${TABLES}
  join pg_index i on i.indrelid = t.oid
  cross join unnest(i.indkey) with ordinality as k(number, position)
  join pg_attribute a on a.attrelid = t.oid and a.attnum = k.number
  order by t.oid, i.indexrelid, k.position`;

const FOREIGN_KEYS = `
  select ${TABLE}, c.conname as key_name, a.attname as column_name, 'dbo' as target_schema,
    target.relname as target_table, b.attname as target_column,
    case c.confdeltype when 'c' then 'CASCADE' when 'n' then 'SET_NULL' when 'd' then 'SET_DEFAULT'
      else 'NO_ACTION' end as on_delete
  from ${TABLES}
  join pg_constraint c on c.conrelid = t.oid and c.contype = 'f'
  join pg_class target on target.oid = c.confrelid
  cross join unnest(c.conkey, c.confkey) with ordinality as k(own, other, position)
  join pg_attribute a on a.attrelid = t.oid and a.attnum = k.own
  join pg_attribute b on b.attrelid = target.oid and b.attnum = k.other
  order by c.oid, k.position`;

export function catalogQuery(statement, version) {
  if (statement.includes('serverproperty(')) return `select '${version}' as version`;
  if (statement.includes('sys.foreign_key_columns')) return FOREIGN_KEYS;
  if (statement.includes('sys.indexes')) return INDEXES;
  return statement.includes('sys.columns') ? COLUMNS : undefined;
}
