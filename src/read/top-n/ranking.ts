import { ORDINAL } from '../../engines/seek.js';
import type { FilterStrategy } from '../../model/query/filter-strategy.js';
import { flatten, subquery, viewOf } from '../../sql/nesting.js';
import {
  compared,
  endOf,
  helperTerm,
  ranksOf,
  render,
  type RowRange,
  type Select,
  sqlOf,
  windowTerm,
  withCtes,
  withinRange,
} from '../../sql/select.js';
import type { Term } from '../../model/query/source.js';
import { isUnique } from '../../schema/column.js';
import { and, join, type Sql, sql, text } from '../../sql/fragment.js';
import { afterCursors, childrenOf, fetchChildren } from './parents.js';
import type { ParentFilter, Partition, Strategy } from './partition.js';

/** The filter strategies that rank. They differ in how the ranked keys then filter the rows that are fetched. */
export const RANKING_STRATEGIES: Record<Exclude<FilterStrategy, 'seek' | 'auto'>, Strategy> = {
  /** `key IN (select from a ranked derived table)` */
  inSubqueryTable(partition, parents) {
    const ranking = new Ranking(partition, parents);
    return ranking.fetchIn(sql`select ${ranking.keys} from (${ranking.ranked}) as _ranked where ${ranking.isWanted}`);
  },

  /** `key IN (WITH ranked ... select from it)` */
  inSubqueryCTE(partition, parents) {
    const ranking = new Ranking(partition, parents);
    const { rows, ranked, keys, isWanted } = ranking;
    // In MariaDB an inner WITH cannot see the outer one, so it repeats that.
    const ctes = [...rows.ctes, sql`_ranked as (${ranked})`];
    return ranking.fetchIn(withCtes({ ...rows, ctes }, sql`select ${keys} from _ranked where ${isWanted}`));
  },

  /** `key IN (select from the table, joined to a ranked derived table)` */
  inSubqueryJoin(partition, parents) {
    const ranking = new Ranking(partition, parents);
    const { list, on } = ranking.ownKeys;
    const joined = sql`${ranking.rows.from} inner join (${ranking.ranked}) as _ranked on ${on}`;
    return ranking.fetchIn(sql`select ${list} from ${joined} where ${ranking.isWanted}`);
  },

  /** `WITH ranked` on top, and an inner join to it. */
  innerJoinCTE(partition, parents) {
    const ranking = new Ranking(partition, parents);
    return ranking.fetchJoined(sql`_ranked`, [sql`_ranked as (${ranking.ranked})`]);
  },

  /** An inner join to a ranked derived table. */
  innerJoinSubquery(partition, parents) {
    const ranking = new Ranking(partition, parents);
    return ranking.fetchJoined(sql`(${ranking.ranked}) as _ranked`);
  },
};

/** What those strategies share. Only keys are ranked, since whole rows take several times longer. */
class Ranking {
  /** The select of ranked keys, which the strategies call `_ranked`. */
  readonly ranked: Sql;
  /** The condition on `_ranked` that keeps the page. */
  readonly isWanted: Sql;
  /** The rows to fetch, before the filter. */
  readonly rows: Select;
  /** What ties a row to its rank. One child can have two parents, as 'abc' has 'abc' and 'ABC'. */
  readonly #identity: readonly Term[];
  readonly #names: Sql[];

  constructor(
    private readonly partition: Partition,
    parents: ParentFilter,
  ) {
    const { range, isExact, select: plain } = partition;
    const children = childrenOf(partition, parents);
    const select = afterCursors(partition, parents, children.key ? children : numbered(children));
    this.rows = { ...select, where: [], joins: isExact && children.key ? plain.joins : select.joins };
    this.#identity = [...new Set([...select.key!, ...(isExact ? [] : select.parent)])];
    this.#names = this.#identity.map((_term, i) => text(`_r${i}`));

    const { dialect } = select;
    const list = this.#identity.map((term, i) => sql`${term.sql} as ${this.#names[i]}`);
    this.ranked = render(select, [...list, ...rankColumns(select, range)]);

    const end = endOf(range);
    const bounds = withinRange(range, sql`_ranked._rank`, sql`_ranked._tie`);
    if (range.limit && dialect.planner.hintFewRows && isLookedUp(children))
      bounds.push(dialect.planner.hintFewRows(range.withTies ? sql`_ranked._tie` : sql`_ranked._rank`, end!));
    this.isWanted = and(bounds);
  }

  /** The ranked keys, as a select list. */
  get keys(): Sql {
    return join(this.#names.map((name) => sql`_ranked.${name}`));
  }

  /** The same list and the condition that joins it, for a select from the first table of the rows alone. */
  get ownKeys(): { list: Sql; on: Sql } {
    const key = this.rows.key!;
    const list = this.#names.map((name, i) => sql`${key[i]?.sql ?? sql`_ranked.${name}`} as ${name}`);
    return { list: join(list), on: this.#matching(key) };
  }

  /** The statement that fetches the rows whose key is in `wanted`. */
  fetchIn(wanted: Sql): Sql {
    const { dialect, parent } = this.rows;
    // An engine that started from the wanted rows would scan the whole key list for each of them.
    const identity = sqlOf(this.#identity).map((term) => (parent.includes(ORDINAL) ? dialect.keys.opaque(term) : term));
    const filter = dialect.syntax.inSubquery(identity, wanted, this.#names);
    return fetchChildren(this.partition, { ...this.rows, where: [filter] });
  }

  /** The statement that fetches the rows which join to `table`, as `_ranked`. */
  fetchJoined(table: Sql, ctes: Sql[] = []): Sql {
    const { rows, partition } = this;
    // The ordinal is among the ranked keys, so the key list need not be joined again.
    const hasList = rows.parent.includes(ORDINAL);
    const parent = hasList ? [helperTerm(sql`_ranked.${this.#names.at(-1)!}`)] : rows.parent;
    const joins = [
      ...(hasList ? partition.select.joins : rows.joins),
      sql`inner join ${table} on ${this.#matching(rows.key!)}`,
    ];
    const order = [{ term: helperTerm(sql`_ranked._rank`), descending: false }];
    return fetchChildren(
      partition,
      { ...rows, ctes: [...rows.ctes, ...ctes], joins, where: [this.isWanted], parent },
      order,
    );
  }

  #matching(terms: readonly Term[]): Sql {
    return and(
      terms.map((term, i) =>
        compared(this.rows.dialect, { ...term, sql: sql`_ranked.${this.#names[i]}` }, '=', term.sql),
      ),
    );
  }
}

/** One window over whole rows. Those that have no key would be numbered twice to be fetched by one. */
export function rankRows(partition: Partition, parents: ParentFilter): Sql {
  const rows = afterCursors(partition, parents, flatten(childrenOf(partition, parents)));
  return fetchChildren(
    partition,
    flatten({ ...rows, perGroup: { terms: [], range: partition.range, fromEnd: false } }),
  );
}

/** `_rank`, and `_tie` if ties are kept, for a select list. */
export function rankColumns({ dialect, parent, order }: Select, range: RowRange): Sql[] {
  return ranksOf(dialect, parent, order, range).map(
    (term, i) => sql`${term.sql} as ${text(i === 0 ? '_rank' : '_tie')}`,
  );
}

/** Whether an index finds each ranked row with no more to join, so that a plan for few rows is linear for many. */
function isLookedUp({ key, joins }: Select): boolean {
  const names = key?.map(({ name }) => name);
  return joins.length === 0 && names !== undefined && isUnique(key![0].source!.schema!.indexes(), names);
}

/** Gives a key to rows that have none: those of a view, of a grouped or distinct query, or of a join that repeats them. */
function numbered(children: Select): Select {
  const flat = flatten(children);
  const number = [windowTerm(flat.dialect, 'row_number', flat.parent, flat.order)];
  const [view, [position]] = viewOf(flat, text('_rows'), text('_rows'), number);
  return {
    ...view,
    ctes: [...view.ctes, sql`_rows as (${subquery(flat, number)})`],
    key: [...view.parent, position],
  };
}
