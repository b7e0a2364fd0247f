import type { Dialect } from '../../engines/dialect.js';
import { keyName, KEYS } from '../../engines/keys.js';
import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/types.js';
import { EMPTY, join, type Sql, sql, type SqlText, text } from '../../sql/fragment.js';

// Parents and children in one statement. Each member of it is a common table expression whose keys feed the seeks below it,
// and a UNION ALL sends the rows of all members. A join would repeat each parent for every child.

/** The parents' statement, or one that seeks the children of an earlier member. */
export interface Member {
  statement: Sql;
  /** The number of its columns. */
  width: number;
  mostRows: number;
  /** A column that is never null. The first member needs none. */
  presentAt: number;
  /** Whether other members start from it. Its rows are then found once and kept, with their order. */
  isShared: boolean;
}

export interface Combined {
  statement: Sql;
  /** Where the columns of each member start. */
  offsets: number[];
  /** The rows of each member, as its own statement would have given them but for more values at their end. */
  split(rows: Stored[][]): Stored[][][];
}

const MOST_COLUMNS = 200;
const FEW_PARENTS = 100;
const FEW_NULLS = 400;

const widestOf = (members: readonly Member[]): number => Math.max(...members.map(({ width }) => width));
const nameOf = (member: number): SqlText => text(`_level${member}`);
const nulls = (count: number): Sql[] => new Array<Sql>(count).fill(text('null'));

/** A key list of the columns at these positions of a member. */
export function keysOfMember(
  { values }: Dialect,
  member: number,
  keyAt: readonly number[],
  key: readonly Column[],
): Sql {
  const fields = keyAt.map((at, i) => {
    const name = text(`_${at}`);
    // For anyone else's driver, a bigint is read as text.
    return sql`${values.read(name, key[i]) === name ? name : sql`cast(${name} as bigint)`} as ${keyName(i)}`;
  });
  return sql`(select ${join(fields)} from ${nameOf(member)}) as ${KEYS}`;
}

/** Whether the nulls that pad the rows, and keeping the parents, cost less than a second statement would. */
export function paysToCombine(dialect: Dialect, members: readonly Member[]): boolean {
  const total = (count: (member: Member) => number): number => members.reduce((sum, member) => sum + count(member), 0);
  // On a server one statement saves a round trip. SQLite only saves locking its file again, so the find must be small.
  if (dialect.values.enforcesTypes) return total(({ width }) => width) <= MOST_COLUMNS;
  const widest = widestOf(members);
  return members[0].mostRows <= FEW_PARENTS && total(({ width, mostRows }) => (widest - width) * mostRows) <= FEW_NULLS;
}

export function combine(dialect: Dialect, members: readonly Member[]): Combined {
  const ctes = members.map(({ statement, width, isShared }, i) => {
    const names = Array.from({ length: width }, (_name, at) => text(`_${at}`));
    return sql`${nameOf(i)} (${join(names)}) as ${isShared ? text('materialized ') : EMPTY}(${statement})`;
  });
  const union = dialect.values.enforcesTypes ? sideBySide(members) : overlaid(members);
  return { ...union, statement: sql`with ${join(ctes)} ${union.statement}` };
}

/**
 * For PostgreSQL: each member has columns of its own, which are NULL in the others' rows. They are united two at a
 * time, since a column that is NULL in the first two branches would be taken for text.
 */
function sideBySide(members: readonly Member[]): Combined {
  const offsets = [0];
  let statement = sql`select * from ${nameOf(0)}`;
  for (let i = 1; i < members.length; i++) {
    offsets.push(offsets[i - 1] + members[i - 1].width);
    const before = i === 1 ? nameOf(0) : sql`(${statement}) as _levels`;
    // A driver that gives rows as objects needs a name for each column.
    const padding = nulls(members[i].width).map((value, at) => sql`${value} as _${text(offsets[i] + at)}`);
    statement = sql`select *, ${join(padding)} from ${before} union all select ${join(nulls(offsets[i]))}, * from ${nameOf(i)}`;
  }
  function split(rows: Stored[][]): Stored[][][] {
    const lists = members.map((): Stored[][] => []);
    for (const row of rows) {
      let i = members.length - 1;
      while (i > 0 && row[offsets[i] + members[i].presentAt] === null) i--;
      for (let at = 0; i > 0 && at < members[i].width; at++) row[at] = row[offsets[i] + at];
      lists[i].push(row);
    }
    return lists;
  }
  return { statement, offsets, split };
}

/** For SQLite, where a column can hold any type: the members share theirs. They come last to first, with a row of nulls between. */
function overlaid(members: readonly Member[]): Combined {
  const widest = widestOf(members);
  const branches = members.map(
    ({ width }, i) => sql`select ${join([text('*'), ...nulls(widest - width)])} from ${nameOf(i)}`,
  );
  function split(rows: Stored[][]): Stored[][][] {
    const lists: Stored[][][] = [];
    let start = 0;
    for (let i = members.length - 1; i > 0; i--) {
      let end = start;
      while (rows[end][members[i].presentAt] !== null) end++;
      lists.unshift(rows.slice(start, end));
      start = end + 1;
    }
    return [rows.slice(start), ...lists];
  }
  const statement = join(branches.reverse(), ` union all select ${join(nulls(widest)) as SqlText} union all `);
  return { statement, offsets: members.map(() => 0), split };
}
