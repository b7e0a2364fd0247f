import type { CatalogRows, ColumnRow, ForeignKeyRow, IndexRow, TriggerRow } from '../../schema/reflection.js';
import { type Run, sql } from '../../sql/fragment.js';

const TABLE = sql`n.nspname as schema_name, t.relname as table_name`;
const IS_USERS = sql`n.nspname <> 'information_schema' and (n.nspname !~ '^pg_' or n.oid = pg_my_temp_schema())`;

/**
 * How each type of an extension spells `<`, `<=`, `=`, `>=` and `>`. Off the search path they need its schema. As a
 * subquery for each column, this would look so costly that PostgreSQL spent longer compiling it than running it.
 */
const OPERATORS = sql`
  select y.oid, json_agg(case when pg_operator_is_visible(o.oid) then o.oprname::text
    else format('operator(%s.%s)', o.oprnamespace::regnamespace, o.oprname) end order by s.amopstrategy)::text
    as operator_list
  from pg_type as y
  join pg_opclass as c on c.opcintype = y.oid and c.opcdefault
  join pg_am as method on method.oid = c.opcmethod and method.amname = 'btree'
  join pg_amop as s on s.amopfamily = c.opcfamily and s.amoplefttype = y.oid and s.amoprighttype = y.oid
  join pg_operator as o on o.oid = s.amopopr
  where y.typtype = 'b' and y.typnamespace <> 'pg_catalog'::regnamespace and has_schema_privilege(y.typnamespace, 'usage')
  group by y.oid having count(*) = 5`;

/**
 * `own` is a column's type, and then its items' if it is an array. A domain stands for what it is built on, and lends
 * the column its NOT NULL and its default.
 *
 * There is no `cast_to` for a type in a schema that the role may not use, nor for an enum: with a schema for each
 * tenant, the table that the search path finds has an enum of its own.
 */
const COLUMNS = sql`
  with recursive domains as (
    select oid, typbasetype as base, typtypmod as modifier, typnotnull as is_required from pg_type where typtype = 'd'
    union all
    select d.oid, y.typbasetype, greatest(d.modifier, y.typtypmod), d.is_required or y.typnotnull
    from domains as d join pg_type as y on y.oid = d.base and y.typtype = 'd'
  ), bases as (
    select d.* from domains as d join pg_type as y on y.oid = d.base and y.typtype <> 'd'
  )
  select ${TABLE}, pg_table_is_visible(t.oid) as is_default_schema,
    case t.relkind when 'r' then 'table' when 'p' then 'partitioned' when 'f' then 'foreign' else 'view' end as table_kind,
    pn.nspname as parent_schema, p.relname as parent_name, own.is_item,
    a.attname as column_name, format_type(own.oid, own.modifier) as native_type,
    case when y.typtype = 'e' then 'enum' when y.typcategory = 'A' then format_type(y.oid, null)
      when not o.collisdeterministic then 'nondeterministic' else y.typname::text end as base_type,
    information_schema._pg_char_max_length(y.oid, m.modifier) as max_length,
    information_schema._pg_numeric_precision(y.oid, m.modifier) as num_precision,
    coalesce(information_schema._pg_numeric_scale(y.oid, m.modifier),
      information_schema._pg_datetime_precision(y.oid, m.modifier)) as num_scale,
    not a.attnotnull and not (b.is_required is true and t.relkind not in ('v', 'm')) as is_nullable,
    case when a.attgenerated = '' then m.default_sql end as default_sql,
    a.attidentity <> '' or coalesce(m.default_sql like 'nextval(%', false) as is_auto,
    a.attgenerated <> '' as is_generated, d.oid is not null as is_domain,
    case when y.typname in ('int2', 'int4', 'int8') then 'int8' when y.typname = 'name' then 'text'
      when y.typtype <> 'e' and item.typtype is distinct from 'e' and has_schema_privilege(y.typnamespace, 'usage')
      then format_type(y.oid, -1) end as cast_to,
    spelled.operator_list,
    case when y.typtype = 'e' then
      (select json_agg(enumlabel order by enumsortorder)::text from pg_enum where enumtypid = y.oid) end as label_list
  from pg_class as t
  join pg_namespace as n on n.oid = t.relnamespace
  left join pg_inherits as h on h.inhrelid = t.oid and t.relispartition
  left join pg_class as p on p.oid = h.inhparent
  left join pg_namespace as pn on pn.oid = p.relnamespace
  join pg_attribute as a on a.attrelid = t.oid and a.attnum > 0 and not a.attisdropped
  left join bases as b on b.oid = a.atttypid
  cross join lateral (
    select a.atttypid as oid, a.atttypmod as modifier, false as is_item
    union all
    select typelem, greatest(a.atttypmod, b.modifier), true from pg_type
    where oid = coalesce(b.base, a.atttypid) and typinput = 'array_in'::regproc and typdelim = ','
  ) as own
  left join bases as d on d.oid = own.oid
  join pg_type as y on y.oid = coalesce(d.base, own.oid)
  left join pg_type as item on item.oid = y.typelem
  left join (${OPERATORS}) as spelled on spelled.oid = y.oid
  left join pg_collation as o on o.oid = a.attcollation
  left join pg_attrdef as e on e.adrelid = t.oid and e.adnum = a.attnum
  join pg_type as declared on declared.oid = a.atttypid
  cross join lateral (
    select greatest(own.modifier, d.modifier) as modifier,
      coalesce(pg_get_expr(e.adbin, e.adrelid), pg_get_expr(declared.typdefaultbin, 0)) as default_sql
  ) as m
  where t.relkind in ('r', 'p', 'v', 'm', 'f') and ${IS_USERS}
  order by t.oid, a.attnum, own.is_item`;

/** The bits of `tgtype` are 1 for each row, 2 before, 4 insert, 16 update and 64 instead. */
const TRIGGERS = sql`
  select ${TABLE}, g.kind
  from (
    select tgrelid as oid, 'before' as kind from pg_trigger where tgtype & 5 = 5 and tgtype & 66 <> 0
    union select tgrelid, 'after' from pg_trigger where tgtype & 20 <> 0 and tgtype & 66 = 0 and not tgisinternal
    union select ev_class, 'rule' from pg_rewrite where ev_type = '3' and is_instead
  ) as g
  join pg_class as t on t.oid = g.oid and (g.kind <> 'rule' or t.relkind <> 'v')
  join pg_namespace as n on n.oid = t.relnamespace
  where ${IS_USERS}`;

/** A name that a plain function shares, as PostGIS's `st_union` does, tells nothing. */
const AGGREGATES = sql`
  select distinct lower(proname) as name from pg_proc as f
  where prokind = 'a' and pronamespace <> 'pg_catalog'::regnamespace
    and not exists (select from pg_proc where proname = f.proname and prokind <> 'a')`;

type OwnRow = ColumnRow & { is_item: boolean; label_list: string | null; operator_list: string | null };

export async function reflect(run: Run): Promise<CatalogRows> {
  const columns: ColumnRow[] = [];
  for (const row of await run<OwnRow>(COLUMNS)) {
    if (row.label_list !== null) row.labels = JSON.parse(row.label_list) as string[];
    if (row.operator_list !== null) row.operators = JSON.parse(row.operator_list) as string[];
    // A scale below zero, which rounds to tens or more, is reported as a very large one.
    if (Number(row.num_scale) > 1000) row.num_scale = null;
    if (!row.is_item) columns.push(row);
    else columns.at(-1)!.item = { ...row, default_sql: null, is_nullable: true, is_auto: false };
  }

  const indexes = await run<IndexRow>(sql`
    select ${TABLE}, x.relname as index_name, a.attname as column_name,
      i.indoption[k.position - 1] & 1 as is_descending, i.indisunique as is_unique, i.indisprimary as is_primary,
      i.indpred is not null as is_partial, null as rows_per_key
    from pg_index as i
    join pg_class as t on t.oid = i.indrelid
    join pg_namespace as n on n.oid = t.relnamespace
    join pg_class as x on x.oid = i.indexrelid
    join pg_am as method on method.oid = x.relam and method.amname in ('btree', 'hash')
    cross join lateral unnest(i.indkey::int2[]) with ordinality as k(attnum, position)
    left join pg_attribute as a on a.attrelid = t.oid and a.attnum = k.attnum
    where i.indisvalid and k.position <= i.indnkeyatts and ${IS_USERS}
    order by i.indexrelid, k.position`);

  const foreignKeys = await run<ForeignKeyRow>(sql`
    select ${TABLE}, c.conname as key_name, a.attname as column_name,
      rn.nspname as target_schema, r.relname as target_table, ra.attname as target_column,
      case c.confdeltype when 'c' then 'cascade' when 'r' then 'restrict' when 'n' then 'set null'
        when 'd' then 'set default' else 'no action' end as on_delete
    from pg_constraint as c
    join pg_class as t on t.oid = c.conrelid
    join pg_namespace as n on n.oid = t.relnamespace
    join pg_class as r on r.oid = c.confrelid
    join pg_namespace as rn on rn.oid = r.relnamespace
    cross join lateral unnest(c.conkey, c.confkey) with ordinality as k(attnum, target, position)
    join pg_attribute as a on a.attrelid = t.oid and a.attnum = k.attnum
    join pg_attribute as ra on ra.attrelid = r.oid and ra.attnum = k.target
    where c.contype = 'f' and c.conparentid = 0 and ${IS_USERS}
    order by c.oid, k.position`);

  const triggers = await run<TriggerRow>(TRIGGERS);
  const aggregates = (await run<{ name: string }>(AGGREGATES)).map(({ name }) => name);
  return { columns, indexes, foreignKeys, triggers, aggregates };
}
