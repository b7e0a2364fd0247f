import type { Column } from '../../schema/column.js';
import { and, clause, EMPTY, join, type Sql, sql, text } from '../../sql/fragment.js';
import { keyName } from '../keys.js';
import { type Insert, type Match, namesOf } from '../writes.js';
import { lockTable } from './babelfish.js';
import { collated } from './parameters.js';

interface Parts {
  /** The alias of the row that exists. */
  old: Sql;
  /** The new rows, and the expressions for their keys and for all their values. */
  source: Sql;
  keys: Sql[];
  values: Sql;
  isMatch: Sql;
  assignments: Sql[];
}

/** A row outside the scopes is no match. So its key is inserted again, and the unique index refuses that. */
function partsOf({ columns, rows }: Insert, { key, update, scope }: Match): Parts {
  const old = scope?.alias ?? text('_old');
  const given = (column: Column): Sql => sql`_new.${keyName(columns.indexOf(column))}`;
  const keys = key.map((column) => collated(given(column), column));
  const hasKey = key.map(({ quoted }, i) => sql`${old}.${quoted} = ${keys[i]}`);
  return {
    old,
    keys,
    source: sql`(${rows}) as _new (${join(columns.map((_column, i) => keyName(i)))})`,
    values: join(columns.map(given)),
    isMatch: and(scope ? [...hasKey, sql`(${scope.condition})`] : hasKey),
    // An identity cannot be updated, even to the value that it has.
    assignments: update.flatMap((column) => (column.autoIncrement ? [] : [sql`${column.quoted} = ${given(column)}`])),
  };
}

/** Without HOLDLOCK two callers could both find that a row is missing. */
export function merge(insert: Insert, match: Match): Sql {
  const { old, source, values, isMatch, assignments } = partsOf(insert, match);
  const update = clause('when matched then update set', assignments);
  const create = sql`when not matched then insert (${namesOf(insert.columns)}) values (${values})`;
  return sql`merge into ${insert.table} with (holdlock) as ${old} using ${source} on ${isMatch}${update} ${create}`;
}

/** For Babelfish, which has no MERGE. Like one, this is all or nothing, and fails if two of its rows have one key. */
export function updateThenInsert(insert: Insert, match: Match): Sql {
  const { table, columns } = insert;
  const { old, keys, source, values, isMatch, assignments } = partsOf(insert, match);
  const target = sql`${table} as ${old}`;
  const steps = [
    lockTable(insert.reflected.quoted),
    sql`if exists (select 1 from ${source} group by ${join(keys)} having count(*) > 1) throw 50000, 'Two rows have one key.', 1; `,
    assignments.length > 0
      ? sql`update ${old} set ${join(assignments)} from ${target} join ${source} on ${isMatch}; `
      : EMPTY,
    sql`insert into ${table} (${namesOf(columns)}) select ${values} from ${source} where not exists (select 1 from ${target} where ${isMatch}); `,
  ];
  const undo = sql`rollback transaction _upsert; commit; throw;`;
  return sql`begin transaction; save transaction _upsert; begin try ${join(steps, '')}commit; end try begin catch ${undo} end catch`;
}
