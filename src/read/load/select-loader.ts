import type { Cursor } from '../paging/cursor.js';
import type { PageInfo } from '../paging/page.js';
import { beforeCursors } from '../top-n/parents.js';
import type { Parents, Partition } from '../top-n/partition.js';
import { countStatements, fetchStatements } from '../top-n/statements.js';
import type { Load } from '../plan/plan.js';
import { positionIn } from '../plan/positions.js';
import { isPartial, ONE_ROW } from '../../sql/select.js';
import type { Stored } from '../../schema/types.js';
import { CursorError } from '../../sql/errors.js';
import { chunks } from '../../sql/object.js';
import { andThen, type MaybePromise } from '../../sql/maybe-promise.js';
import type { Execution } from './execution.js';
import type { ParentKeys } from './parent-keys.js';

/** The rows that parents get, each with its parent's ordinal. The lists of counts and pages go by ordinal. */
export interface Children {
  rows: Stored[][];
  ordinals: number[];
  counts: number[];
  pages?: PageInfo[];
}

const FROM_TOP: Parents['positions'] = new Map();

/** Each parent with a cursor at the far end of its page adds conditions to the statement. */
const MOST_ENDS = 100;

/** Fetches an association's rows for some parents, by statements of its own. */
export class SelectLoader {
  readonly #starts: ReadonlyMap<number, Cursor> | undefined;
  readonly #ends: Parents['positions'];

  constructor(
    protected readonly load: Load,
    protected readonly keys: ParentKeys,
    protected readonly execution: Execution,
  ) {
    const bounds = load.plan.isContinued ? load.plan.positions?.bounds.in(execution.values) : undefined;
    this.#starts = bounds && this.#byOrdinal(bounds.starts);
    this.#ends = positionsOf(bounds && this.#byOrdinal(bounds.ends));
  }

  /** @param subquery A select of the parents' keys, to be sent in their place. */
  async children(subquery: Parents['subquery']): Promise<Children> {
    const { load, keys, execution } = this;
    const parents: Parents = { keys: keys.keys, positions: positionsOf(this.#starts), subquery };
    if (keys.keys.length === 0) {
      // explain() shows the statement all the same.
      const nobody = [{ ordinal: 0, values: load.partition.foreignKey.map(() => null) }];
      if (execution.steps && !execution.kept(load))
        await this.fetch(load.partition, { keys: nobody, positions: FROM_TOP });
      return { rows: [], ordinals: [], counts: [] };
    }

    // A primary key can repeat in a view or an inherited table. Children that came in the parents' statement are then
    // there twice, so they are fetched again.
    if (keys.hasRepeats && execution.kept(load)) execution.forget();
    const { children, hasMore } = this.#dealOut(await this.rows(parents));
    if (load.isPaged) children.pages = await this.#pages(children, hasMore);
    const isPart =
      isPartial(load.partition.range) || load.plan.select.perGroup || parents.positions.size + this.#ends.size > 0;
    if (load.isCounted && isPart) children.counts = await this.#counts(parents);
    if (load.plan.select.isReversed) for (const list of [children.rows, children.ordinals]) list.reverse();
    return children;
  }

  protected rows(parents: Parents, partition = this.load.partition): MaybePromise<Stored[][]> {
    return this.execution.kept(this.load) ?? this.fetch(partition, parents);
  }

  protected fetch(partition: Partition, parents: Parents): MaybePromise<Stored[][]> {
    return this.#ends.size === 0 ? this.#send(partition, parents) : this.#sendUpToEnds(partition, parents);
  }

  #send(partition: Partition, parents: Parents): MaybePromise<Stored[][]> {
    const { plan, filterStrategy } = this.load;
    const { queries, strategy, reason, rankAt, facts } = fetchStatements(
      partition,
      parents,
      filterStrategy,
      this.execution.values,
    );
    const canPrepare = plan.canPrepare && strategy === 'seek';
    const rows = this.execution.rows(
      { path: plan.path, plan, partition, queries, strategy, reason, facts, canPrepare },
      plan.untyped,
    );
    return rankAt === undefined ? rows : andThen(rows, (found) => byRank(found, rankAt));
  }

  async #sendUpToEnds(partition: Partition, { keys, positions }: Parents): Promise<Stored[][]> {
    const batches: Stored[][][] = [];
    // Parents such as 'abc' and 'ABC' may share their children, and would each meet the other's condition.
    for (const batch of chunks(keys, partition.isExact ? MOST_ENDS : 1))
      batches.push(
        await this.#send(beforeCursors(partition, { keys: batch, positions: this.#ends }), { keys: batch, positions }),
      );
    return batches.flat();
  }

  /** Cursors of parents that are not being loaded are passed over. */
  #byOrdinal(given: readonly Cursor[]): Map<number, Cursor> {
    const cursors = new Map<number, Cursor>();
    for (const cursor of given) {
      const ordinal = this.keys.ordinalOfKey(cursor.key);
      if (ordinal === undefined) continue;
      if (cursors.has(ordinal))
        throw new CursorError(`${this.load.plan.path}: two cursors belong to one parent. Pass only its latest.`);
      cursors.set(ordinal, cursor);
    }
    return cursors;
  }

  /** Finds each row's parent. A row past the end of a page is dropped, and its parent's ordinal is in `hasMore`. */
  #dealOut(rows: Stored[][]): { children: Children; hasMore: Set<number> } {
    const { load, keys } = this;
    const { limit = Infinity, withTies } = load.plan.range;
    const most = load.isSingle ? Math.min(limit, 1) : withTies ? Infinity : limit;
    const counts = new Array<number>(keys.keys.length).fill(0);
    const ordinals = new Array<number>(rows.length);
    const hasMore = new Set<number>();
    let taken = 0;
    for (let i = 0; i < rows.length; i++) {
      const ordinal = keys.ordinalOfRow(rows[i], load.foreignKeyAt);
      // The loader strategy `subquery` can find a parent that was added since the parents were read.
      if (ordinal === undefined) continue;
      if (counts[ordinal] >= most) {
        hasMore.add(ordinal);
      } else {
        counts[ordinal]++;
        rows[taken] = rows[i];
        ordinals[taken++] = ordinal;
      }
    }
    if (taken < rows.length) rows.length = ordinals.length = taken;
    return { children: { rows, ordinals, counts }, hasMore };
  }

  async #pages({ rows, ordinals, counts }: Children, hasMore: Set<number>): Promise<PageInfo[]> {
    const { load, keys } = this;
    const { positions, range } = load.plan;
    const { cursors } = positions!.bounds.in(this.execution.values);
    const lasts = new Map(rows.map((row, i) => [ordinals[i], positionIn(row, positions!)]));
    // A page with ties has no known length to look past, so one more statement looks for a row after each full one.
    const full = range.withTies ? keys.keys.filter(({ ordinal }) => counts[ordinal] >= range.limit!) : [];
    const next =
      full.length > 0 ? await this.fetch({ ...load.partition, range: ONE_ROW }, { keys: full, positions: lasts }) : [];
    for (const row of next) hasMore.add(keys.ordinalOfRow(row, load.foreignKeyAt)!);
    return keys.keys.map(({ ordinal, values }) => ({
      hasMore: hasMore.has(ordinal),
      endCursor: lasts.has(ordinal)
        ? cursors.write(values, lasts.get(ordinal)!)
        : (this.#starts?.get(ordinal)?.text ?? null),
    }));
  }

  async #counts(parents: Parents): Promise<number[]> {
    const { load, keys, execution } = this;
    const step = { path: `${load.plan.path} (count)`, ...countStatements(load.partition, parents, execution.values) };
    const keyAt = load.foreignKeyAt?.map((_at, i) => i + 1);
    const counts = new Array<number>(keys.keys.length).fill(0);
    for (const row of await execution.rows(step)) {
      const ordinal = keys.ordinalOfRow(row, keyAt);
      if (ordinal !== undefined) counts[ordinal] = Number(row[0]);
    }
    return counts;
  }
}

function positionsOf(cursors: ReadonlyMap<number, Cursor> | undefined): Parents['positions'] {
  return cursors?.size ? new Map([...cursors].map(([ordinal, { position }]) => [ordinal, position])) : FROM_TOP;
}

/** Ranks are small numbers, so no comparing is needed. */
function byRank(rows: Stored[][], rankAt: number): Stored[][] {
  const lists: Stored[][][] = [];
  for (const row of rows) (lists[Number(row[rankAt])] ??= []).push(row);
  return lists.reduce((all, some) => all.concat(some), []);
}
