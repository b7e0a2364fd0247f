import { keyName } from '../../engines/keys.js';
import { limited } from '../paging/range.js';
import { dropsRows, flatten } from '../../model/query/nesting.js';
import {
  endOf,
  isPartial,
  named,
  narrowed,
  render,
  type Select,
  sqlOf,
  withinRange,
} from '../../model/query/select.js';
import type { Source, Term } from '../../model/query/source.js';
import { type Sql, sql, text, tuple } from '../../sql/fragment.js';
import { QueryError } from '../../sql/errors.js';
import { indexSupport } from './indexes.js';
import { perParent } from './parents.js';
import type { Partition } from './partition.js';
import { rankColumns } from './ranking.js';
import { correlated, isSteady, keysOnly, nthValues, oneRowEach } from './seek-parts.js';

// The limited rows of a parent that is in the same statement. Every join, test and aggregate within a limit is one.

/** A table for FROM or JOIN, and the conditions that tie its rows to their parent. */
export interface JoinedTable {
  table: Sql;
  on: Sql[];
}

export interface LimitedJoin {
  /** Its select has the columns of one table, which `target` is to show. */
  partition: Partition;
  /** The columns that tell the select's rows apart, if that table has such. */
  key: readonly Term[] | undefined;
  /** That table in the outer statement. */
  target: Source;
  /** The conditions that a foreign key is the parent's. */
  matches(foreignKey: readonly Term[]): Sql[];
}

/** The work of a subquery for each offset grows with the square of their number. */
export const MOST_OFFSETS = 25;

/** Whether the engine can read just the limited rows of each parent. */
export function canSeek({ partition, key }: LimitedJoin): boolean {
  const { select, range, needsSeek } = partition;
  const { joinForm } = select.dialect.planner;
  const { byKey, bySort } = indexSupport(partition);
  if (!byKey && !needsSeek && !partition.foreignKey[0].source!.schema!.isView) return false;
  if (joinForm === 'lateral' || joinForm === 'in') return joinForm === 'lateral' || key !== undefined;
  // These take a derived table within the subquery, which MariaDB does not let see the outer row.
  if (!key || !range.limit || range.withTies || select.isAggregated || dropsRows(select)) return false;
  if (range.limit === 1 || joinForm === 'lateralKeys') return true;
  return (
    endOf(range)! <= MOST_OFFSETS && ownKey(partition, key).length === 1 && bySort !== undefined && isSteady(select)
  );
}

export function joinLimited(limit: LimitedJoin): JoinedTable {
  const { partition, key, target, matches } = limit;
  const { select, foreignKey, range } = partition;
  if (!canSeek(limit)) return ranked(limit);
  if (select.dialect.planner.joinForm === 'lateral') {
    const [rows, taken] = limited(narrowed(select, ...matches(foreignKey)), range);
    const body = render(rows, columnsOf(rows), isPartial(taken) ? taken : undefined);
    return { table: sql`lateral (${body}) as ${target.quoted}`, on: [] };
  }

  const own = correlated(partition, select.key ? keysOnly(partition) : select, matches(foreignKey));
  const outer = (terms: readonly Term[]): Term[] => target.columns(terms.map(({ column }) => column!));
  if (select.dialect.planner.joinForm === 'offsets' && range.limit !== 1) {
    const [varying] = ownKey(partition, key!);
    const [ranks, winner] = oneRowEach(
      nthValues(own, varying.sql, range),
      select.dialect.quote(`${target.sqlAlias}_n`),
    );
    const isOwn = key!.length > 1 ? matches(outer(foreignKey)) : [];
    return {
      table: sql`(${ranks} cross join ${target.table})`,
      on: [sql`${outer([varying])[0].sql} = ${winner}`, ...isOwn],
    };
  }
  const [rows, taken] = limited({ ...own, columns: key! }, range);
  const names = key!.map((_term, i) => keyName(i));
  const list = rows.columns.map((term, i) => sql`${term.sql} as ${names[i]}`);
  const keys = render(rows, list, isPartial(taken) ? taken : undefined);
  const subject = sqlOf(outer(key!));
  if (select.dialect.planner.joinForm === 'lateralKeys') {
    const alias = select.dialect.quote(`${target.sqlAlias}_n`);
    return {
      table: sql`(lateral (${keys}) as ${alias} cross join ${target.table})`,
      on: subject.map((column, i) => sql`${column} = ${alias}.${names[i]}`),
    };
  }
  const isOne = taken.limit === 1 && (key!.length === 1 || select.dialect.syntax.comparesRows);
  return {
    table: target.table,
    on: [isOne ? sql`${tuple(subject)} = (${keys})` : select.dialect.syntax.inSubquery(subject, keys, names)],
  };
}

/** For an aggregate of the select's only column: its limited values, with no row looked up again. Needs `canSeek`. */
export function limitedValues({ partition, matches }: LimitedJoin): { from: Sql; value: Sql } {
  const { select, foreignKey, range } = partition;
  const own = correlated(partition, select, matches(foreignKey));
  if (select.dialect.planner.seekForm === 'offsets' || select.dialect.planner.seekForm === 'union') {
    const [from, value] = oneRowEach(nthValues(own, select.columns[0].sql, range), text('_ranks'));
    return { from, value };
  }
  const [rows, taken] = limited(own, range);
  const body = render(rows, [sql`${rows.columns[0].sql} as _value`], isPartial(taken) ? taken : undefined);
  return { from: sql`(${body}) as _values`, value: text('_values._value') };
}

/** The part of a key that differs among one parent's children. */
function ownKey({ foreignKey }: Partition, key: readonly Term[]): Term[] {
  return key.filter((term) => !foreignKey.includes(term));
}

function columnsOf({ columns }: Select): Sql[] {
  return columns.map((term) => named(term, term.column!.quoted));
}

/** Numbers the children of all parents in a derived table. */
function ranked({ partition, target, matches }: LimitedJoin): JoinedTable {
  const { select, foreignKey, range, needsSeek, path } = partition;
  if (needsSeek) {
    throw new QueryError(
      `${path}: ${select.dialect.label} cannot join its limited rows, since the query ${needsSeek}. Load them with contain().`,
    );
  }
  const rows = flatten(perParent(select, foreignKey));
  const keys = rows.parent.map((term, i) => sql`${term.sql} as ${keyName(i)}`);
  const list = [...columnsOf(rows), ...keys, ...(isPartial(range) ? rankColumns(rows, range) : [])];
  const alias = target.quoted;
  const outerKey = foreignKey.map((term, i) => ({ ...term, sql: sql`${alias}.${keyName(i)}` }));
  return {
    table: sql`(${render(rows, list)}) as ${alias}`,
    on: [...matches(outerKey), ...withinRange(range, sql`${alias}._rank`, sql`${alias}._tie`)],
  };
}
