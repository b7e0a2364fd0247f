import type { Link } from '../../model/association/link.js';
import type { Shape } from '../../model/entity/shape.js';
import type { Prepared } from '../prepare/prepared.js';
import { ConditionParser } from '../../model/query/conditions.js';
import type { Selected } from '../../model/query/fields.js';
import { withoutLiterals } from '../../sql/outline.js';
import { checkJoinCount } from '../../model/query/limits.js';
import { Resolver } from '../../model/query/resolver.js';
import {
  ALL_ROWS,
  isPartial,
  positionTerm,
  reversed,
  type RowRange,
  type Select,
  type SortItem,
  sqlOf,
} from '../../sql/select.js';
import { parseSort } from '../../model/query/sort.js';
import type { Source, Term } from '../../model/query/source.js';
import { show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import type { Ctes } from './ctes.js';
import { Grouping } from './grouping.js';
import { FromClause, type Subqueries } from './joins.js';
import { type RowMixing, rowMixingOf } from './row-mixing.js';
import { isNarrowed, RowShape } from './row-shape.js';
import { selectedIn } from './select-list.js';
import { type Node, Sources } from './sources.js';

const NO_MIXING: RowMixing = { hasAggregate: false, windows: [] };

/** What a statement shares with the one around it. */
export interface Setting {
  ctes: Ctes;
  /** The alias of the parent's table, if it is a subquery. */
  outerAlias?: string;
  subqueriesOf(sources: Sources): Subqueries;
}

/**
 * A prepared query with its joined associations, resolved into one select. The caller may still add columns
 * through `shapes` and a tie-break before it takes `select()`.
 */
export class Statement {
  readonly from: FromClause;
  readonly shapes: RowShape;
  readonly shape: Shape;
  readonly mixing: RowMixing;
  /** Empty for a root query. */
  readonly foreignKey: Term[];
  /** From `partitionBy()`. */
  readonly groups: Term[];
  /** As the user gave it, also where the rows are read from the end. */
  order: SortItem[];
  /** What `breakTies()` found to tell rows apart, whether the user's sort has it or not. */
  tieBreakers: Term[] = [];
  readonly #sources: Sources;
  readonly #grouping: Grouping | undefined;
  readonly #having: Select['having'];
  readonly #distinct: Term[] | undefined;
  /** Every term that the select list, the sort and `having` refer to. */
  readonly #used: Term[];

  constructor(
    readonly find: Prepared,
    link: Link | undefined,
    setting: Setting,
  ) {
    const { state, path } = find;
    const sources = (this.#sources = new Sources(find, setting.ctes, setting.outerAlias));
    const { root } = sources;
    const context = find.table._context;
    const used: Term[] = (this.#used = [...sources.replacedFrom]);
    this.from = new FromClause(root, setting.subqueriesOf(sources));
    const selected = selectedIn(root, this.from, used);
    this.from.build(link);
    checkJoinCount(this.from.joins.length, path);
    this.foreignKey = link ? this.from.first.columns(link.childKey) : [];

    const resolver = new Resolver(root.source, path, 'alias', used);
    const order = parseSort(state.sort, state.baseSort, resolver).filter(({ term }) => varies(term, resolver));
    const groupBy = state.groupBy
      .map((field) => resolver.term(field))
      .filter((term, i) => varies(term, resolver, i === 0));
    this.groups = [...new Set(state.partitionBy.map((field) => resolver.term(field)))];
    this.#having = new ConditionParser(resolver).parse(state.having);
    const computed = [...selected, ...order].flatMap(({ term }) => (term.node ? [term] : []));
    this.mixing =
      computed.length + this.#having.length > 0
        ? rowMixingOf(context, [...sqlOf(computed), ...this.#having])
        : NO_MIXING;

    const isGrouped = groupBy.length > 0 || this.mixing.hasAggregate;
    if (!isGrouped && this.mixing.windows.length > 0 && rowMixingOf(context, this.#having).windows.length > 0) {
      throw new QueryError(
        `${path}: having() cannot filter on a window function. Compute it in query.with(), and join that.`,
      );
    }
    const grouping = (this.#grouping = isGrouped
      ? new Grouping(groupBy, this.foreignKey, groupBy.length > 0 ? root.source.family() : [])
      : undefined);
    if (grouping) checkOwnRows(grouping, sources.nodes, selected, path);
    this.order = order.map((item) => this.#sortable(item));
    this.shapes = new RowShape(isNarrowed(state), selected, grouping);
    this.shape = this.shapes.shapeOf(root, []);
    const distinct = state.distinct?.map((field) => resolver.term(field));
    this.#distinct = distinct && withoutImplied(distinct.length > 0 ? distinct : this.shapes.compared);
    if (!root.via?.repeats) return;
    this.#distinct ??= root.source.key;
    if (grouping || this.mixing.windows.length > 0) {
      throw new QueryError(
        `${path}: its path can reach a row twice, which groups and windows would count. Use selectAggregates().`,
      );
    }
  }

  #sortable(item: SortItem): SortItem {
    const { term, descending } = item;
    const sql = term.column && this.from.first.dialect.values.sortValue(term.sql, term.column);
    const value = sql ? { sql, name: term.name, nullable: term.nullable } : term;
    const picked = this.#grouping?.pick(term, descending, value) ?? value;
    const isMixed = sql && term.column!.storage.isMixed && picked === value;
    return {
      ...item,
      term: picked,
      mixed: isMixed ? term : undefined,
      extremeOf: picked === value ? undefined : term.column,
    };
  }

  get root(): Source {
    return this.#sources.root.source;
  }

  /** Whether it aggregates all its rows into one, which it then has even where nothing matches. */
  get isOneGroup(): boolean {
    return this.#grouping?.terms.length === 0;
  }

  /** Whether no group, window or `distinct()` makes a row depend on other rows. */
  get isRowWise(): boolean {
    return !this.#grouping && this.mixing.windows.length === 0 && !this.#distinct;
  }

  /** The columns of a table that tell the statement's rows apart, if it has such. */
  keyIn(source: Source): Term[] | undefined {
    return this.#identity.every((other) => other === source) ? source.key : undefined;
  }

  /** The tables whose keys together tell the statement's rows apart. */
  get #identity(): Source[] {
    const { first, multiplying } = this.from;
    const { via, source } = this.#sources.root;
    if (!via) return [first, ...multiplying];
    return via.repeats
      ? [source]
      : [...new Set([source, ...multiplying.filter((other) => !first.family().includes(other))])];
  }

  /** Whether a term has one value in each row of the result. */
  determines(term: Term): boolean {
    return this.#grouping?.determines(term) ?? true;
  }

  get isSortedByFirst(): boolean {
    return this.order.every(({ term }) => term.source === this.from.first);
  }

  /** Whether the first table alone tells which of its rows come first. A many-to-many's target is not counted. */
  get needsNoJoins(): boolean {
    const isOwn = (term: Term): boolean => term.source === this.from.first;
    return this.from.filtersAlone && this.#having.length === 0 && this.isSortedByFirst && this.groups.every(isOwn);
  }

  /** Makes the order total. Gives the table whose lack of a key prevents that, if there is one. */
  breakTies(): Source | undefined {
    const { first } = this.from;
    const grouping = this.#grouping;
    const rows: Identity = grouping
      ? {
          terms: [...(this.root.key?.filter((term) => grouping.determines(term)) ?? []), ...grouping.terms],
        }
      : rowIdentity(this.#identity, this.shapes.columns);
    const { terms, keyless } =
      rows.keyless && this.#distinct ? { terms: [...rows.terms, ...this.#distinct], keyless: undefined } : rows;
    const isSortable = ({ column }: Term): boolean => !column || first.dialect.values.isSortable(column);
    this.tieBreakers = [...new Set(terms)].filter((term) => !this.foreignKey.includes(term) && isSortable(term));
    // In the direction of the last sort column, which lets an index serve the whole order.
    const descending = this.order.at(-1)?.descending ?? false;
    const sorted = new Set(this.order.map(positionTerm));
    const missing = this.tieBreakers.filter((term) => !sorted.has(term));
    this.order = [...this.order, ...missing.map((term) => this.#sortable({ term, descending, isTieBreak: true }))];
    return keyless;
  }

  /** @param range What `partitionBy()` is to keep of each group, if that was called. */
  select(range: RowRange = ALL_ROWS, columns: readonly Term[] = this.shapes.columns): Select {
    const { from, order, mixing, groups } = this;
    const { all: ctes, isRecursive } = this.#sources.ctes;
    const { fromEnd } = this.find.state;
    const grouping = this.#grouping;
    const perGroup = groups.length > 0 && isPartial(range) ? { terms: groups, range, fromEnd } : undefined;
    const isReversed = fromEnd && groups.length === 0;
    const isAggregated = grouping !== undefined || mixing.windows.length > 0;
    const hasKey = this.isRowWise && from.multiplying.length === 0 && !perGroup;
    return {
      dialect: from.first.dialect,
      ctes,
      isRecursive,
      from: from.first.table,
      joins: from.joins,
      // With nothing grouped, having() is a filter on computed fields, which only MySQL would accept as HAVING.
      where: grouping ? from.where : [...from.where, ...this.#having],
      groupBy:
        grouping && !this.isOneGroup
          ? grouping.listFor([...columns, ...order.map(({ term }) => term), ...this.#used])
          : [],
      having: grouping ? this.#having : [],
      isAggregated,
      distinct: this.#distinct,
      perGroup,
      columns,
      order: isReversed ? reversed(order) : order,
      isReversed,
      parent: [],
      key: hasKey ? from.first.key : undefined,
      target: perGroup ? undefined : this.#target([...columns, ...order.map(({ term }) => term)]),
    };
  }

  #target(terms: readonly Term[]): Select['target'] {
    const { root, foreignKey } = this;
    const key = this.find.via && this.isRowWise ? this.keyIn(root) : undefined;
    const isEnough = terms.every((term) => term.source === root || foreignKey.includes(term));
    return key && isEnough ? { key, table: root.table } : undefined;
  }

  /** See `Plan.canPrepare`. */
  get canPrepare(): boolean {
    const terms = [...this.shapes.columns, ...this.order.map(({ term }) => term)];
    const { all, nodes } = this.#sources;
    return (
      this.isRepeatable &&
      terms.every(({ node }) => !node) &&
      all.every(({ schema }) => !schema!.isView) &&
      nodes.every(({ joined }) => joined.every(({ join }) => join.role !== 'absent'))
    );
  }

  /** Whether running it again as a subquery is sure to give the same rows, as long as the data stays the same. */
  get isRepeatable(): boolean {
    const { having, lock } = this.find.state;
    return (
      !this.from.hasExpression &&
      !this.#grouping &&
      !this.#distinct &&
      !lock &&
      this.#sources.nodes.every(
        ({ joined, aggregates, via }) => !via && aggregates.length === 0 && joined.every(({ join }) => !join.within),
      ) &&
      having.length + this.groups.length + this.#sources.ctes.all.length === 0 &&
      this.#sources.all.every(({ schema }) => schema)
    );
  }
}

/** What tells the rows of a statement apart. */
interface Identity {
  terms: Term[];
  /** A table without a key, because of which two rows may agree on all of `terms`. */
  keyless?: Source;
}

/** The keys of these sources. The selected columns stand in for a missing one, so that equal rows look alike at least. */
function rowIdentity(sources: readonly Source[], columns: readonly Term[]): Identity {
  const keyless = sources.find(({ key }) => !key);
  const terms = sources.flatMap(({ key }) => key ?? []);
  if (!keyless) return { terms };
  const plain = columns.filter(({ source, column }) => source && column && source.dialect.values.isSortable(column));
  return { terms: [...terms, ...plain.filter((term) => term.source!.key?.includes(term)), ...plain], keyless };
}

/** An aggregate or a single result belongs to one row, so a group that holds several has none. */
function checkOwnRows(grouping: Grouping, nodes: readonly Node[], selected: readonly Selected[], path: string): void {
  const singles = nodes.flatMap(({ source, joined, isImplied }) =>
    joined
      .filter(({ join }) => join.role === 'named' && !isImplied)
      .map(({ join }) => ({ name: join.association.getName(), key: source.columns(join.link.sourceKey) })),
  );
  const aggregates = selected.flatMap(({ name, term }) =>
    term.aggregate && !grouping.determines(term) ? { name, key: term.aggregate.key } : [],
  );
  const odd = [...singles, ...aggregates].find(({ key }) => !key.every((term) => grouping.determines(term)));
  if (!odd) return;
  throw new QueryError(
    `${path}: ${show(odd.name)} belongs to one row, but a group may hold several. Group by the primary key, or join with withinLimit and aggregate that.`,
  );
}

/** Engines take a constant in ORDER BY or GROUP BY for a column's position, so a selected one is left out. */
function varies({ node, name, sql }: Term, { source, path }: Resolver, isNeeded = false): boolean {
  if (!node || !/^[\s(]*(-?[\d.]+|\?|[$@]\d+|'')[\s)]*$/.test(withoutLiterals(source.dialect, sql))) return true;
  if (name !== undefined && !isNeeded) return false;
  throw new QueryError(`${path}: cannot sort or group by a constant or a position. Name a column or a selected field.`);
}

/** Rows that agree on a table's key agree on its other columns, which may be long or have no equality. */
function withoutImplied(terms: readonly Term[]): Term[] {
  return terms.filter((term) => {
    const key = term.source?.key;
    return !key || key.includes(term) || !key.every((part) => terms.includes(part));
  });
}
