import type { Link } from '../../model/association/link.js';
import { indexSupport, type IndexUse } from '../../engines/indexes.js';
import { canSeek, joinLimited } from '../top-n/limited-join.js';
import type { JoinedTable, LimitedJoin } from '../top-n/partition.js';
import { childRange, hasCursors, type Loaded, type Prepared } from '../prepare/prepared.js';
import { keysMatch } from '../../model/query/conditions.js';
import { Resolver } from '../../model/query/resolver.js';
import { ALL_ROWS, helperTerm, isPartial, type RowRange } from '../../sql/select.js';
import type { Source, Term } from '../../model/query/source.js';
import { type Sql, text } from '../../sql/fragment.js';
import { show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { Ctes } from './ctes.js';
import { aliasesNamedIn } from '../../model/query/names.js';
import { clausesOf, queriesIn } from './implied-joins.js';
import type { Subqueries, Within } from './joins.js';
import { checkSorted, checkUnlocked, partitionOf } from './partitioning.js';
import type { Node, Sources } from './sources.js';
import { Statement } from './statement.js';

/** What `explain()` tells about a part of a statement. */
export interface Lookup {
  use: IndexUse;
  /** Missing where there is no limit. */
  seeks?: boolean;
}

/** Makes one statement, and the statements inside it that give an association's limited rows. */
export class StatementBuilder {
  readonly lookups: Lookup[] = [];
  readonly #ctes = new Ctes();

  /** @param mostRows For a `via`: how many of a parent's first rows are all that will be asked of the statement. */
  build(find: Prepared, link?: Link, mostRows?: number, outerAlias?: string): Statement {
    const subqueriesOf = ({ root }: Sources): Subqueries => ({
      within: (loaded, target, parentKey) => this.#within(loaded, target, parentKey),
      values: (loaded, field, parentKey) => this.#values(loaded, field, parentKey),
      candidates: (via, parentKey) =>
        mostRows && via.isLastStep ? this.#candidates(root, via.link, parentKey, mostRows) : undefined,
      lookUp: (path, foreignKey) => {
        const select = { dialect: root.source.dialect, order: [], isAggregated: false, isReversed: false };
        this.lookups.push({ use: { path, select, range: ALL_ROWS, foreignKey, pinned: [] } });
      },
    });
    return new Statement(find, link, { ctes: this.#ctes, outerAlias, subqueriesOf });
  }

  #child(loaded: Loaded, parentKey: Term[]): [Statement, RowRange] {
    const { child, link } = loaded;
    checkUnlocked(child);
    if (hasCursors(child))
      throw new QueryError(
        `${child.path}: a cursor belongs to one parent, so it serves only for loading. Leave after() and before() out here.`,
      );
    const statement = this.build(child, link, undefined, parentKey[0].source!.sqlAlias);
    const range = childRange(loaded, statement.order.length > 0);
    checkSorted(statement, range, false);
    return [statement, range];
  }

  #values(loaded: Loaded, field: string, parentKey: Term[]): { from: Sql; value: Term } | undefined {
    const [statement, range] = this.#child(loaded, parentKey);
    if (!statement.isRowWise || !isPartial(range)) return undefined;
    const term = field === '*' ? helperTerm(text(1)) : new Resolver(statement.root, loaded.child.path).term(field);
    const limit = this.#limitedJoin(statement, range, statement.root, parentKey, [term]);
    if (!canSeek(limit)) return undefined;
    const { from, value } = statement.root.dialect.planner.seek.values(limit);
    return { from, value: { ...term, sql: value } };
  }

  #within(loaded: Loaded, target: Source, parentKey: Term[]): Within {
    const [statement, range] = this.#child(loaded, parentKey);
    const limit = this.#limitedJoin(statement, range, target, parentKey);
    const isOne = (limit.partition.range.limit ?? Infinity) <= 1 && !range.withTies;
    return { ...joinLimited(limit), isOne };
  }

  /** An author's newest comments are among the newest of each of their articles, so a `via` joins only those. */
  #candidates({ find, source }: Node, link: Link, parentKey: Term[], limit: number): JoinedTable | undefined {
    const aliases = find.via!.map(({ child }) => child.table.getAlias());
    const named = aliasesNamedIn(clausesOf(queriesIn(find)));
    if (aliases.some((alias) => named.has(alias)) || find.state.partitionBy.length > 0) return undefined;
    let statement: Statement;
    try {
      statement = this.build({ ...find, via: undefined }, link, undefined, parentKey[0].source!.sqlAlias);
    } catch (error) {
      // A bare name means a column of the path. Any other fault is found again in the outer statement.
      if (error instanceof QueryError) return undefined;
      throw error;
    }
    if (!statement.isRowWise || statement.from.multiplying.length > 0) return undefined;
    const join = this.#limitedJoin(statement, { limit, withTies: false }, source, parentKey);
    if (indexSupport(join.partition).bySort && canSeek(join)) return joinLimited(join);
    this.lookups.at(-1)!.seeks = false;
    return undefined;
  }

  #limitedJoin(statement: Statement, range: RowRange, target: Source, parentKey: Term[], wanted?: Term[]): LimitedJoin {
    const { find, from, root } = statement;
    const own = find.junction ? from.first : root;
    const columns = wanted ?? own.columns([...own.schema!.byName.values()]);
    if (!columns.every((term) => statement.determines(term))) {
      throw new QueryError(
        `${find.path}: its groups are not rows of ${show(own.alias)}, so they cannot be joined or aggregated. Group by that table's primary key, or use contain().`,
      );
    }
    if (statement.order.length > 0) statement.breakTies();
    const partition = partitionOf(statement, statement.select(range, columns), range, true);
    const matches = (foreignKey: readonly Term[]): Sql[] => keysMatch(foreignKey, parentKey);
    const join = { partition, key: statement.keyIn(own), target, matches };
    // Each field of an aggregate comes here, and one mention is enough.
    if (this.lookups.at(-1)?.use.path === find.path) this.lookups.pop();
    this.lookups.push({ use: partition, seeks: isPartial(range) ? canSeek(join) : undefined });
    return join;
  }
}
