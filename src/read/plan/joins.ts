import type { Link } from '../../model/association/link.js';
import type { JoinedTable } from '../top-n/partition.js';
import type { Joined, Loaded, Prepared } from '../prepare/prepared.js';
import { ConditionParser, type Equality, keysMatch } from '../../model/query/conditions.js';
import { withoutLiterals } from '../../sql/outline.js';
import { Resolver } from '../../model/query/resolver.js';
import type { Source, Term } from '../../model/query/source.js';
import { and, join, type Sql, sql, text } from '../../sql/fragment.js';
import { QueryError } from '../../sql/errors.js';
import type { Node } from './sources.js';
import type { ViaPath } from './via.js';

type JoinType = 'inner' | 'left';

interface Join {
  type: JoinType;
  table: Sql;
  on: Sql[];
}

interface Filter {
  conditions: Sql[];
  equalities: Equality[];
  looksBeyond: boolean;
  /** The terms that it names. Missing if they cannot be told. */
  terms: Term[] | undefined;
  /** The columns of outer tables that it depends on. Missing if they cannot be told. */
  outside: Term[] | undefined;
}

const joinSql = ({ type, table, on }: Join): Sql => sql`${text(type)} join ${table} on ${and(on)}`;
const constants = (equalities: readonly Equality[]): Term[] =>
  equalities.filter(({ to }) => !to).map(({ term }) => term);

/** Whether a left join finds a row depends on every column that its conditions name, so a group must settle those too. */
function alsoFollows(source: Source, outside: Term[] | undefined): void {
  if (source.isOptional) source.follows = outside && source.follows?.concat(outside);
}

/** A joined table, and whether it has one row at most for each row that it is joined to. */
export type Within = JoinedTable & { isOne: boolean };

/** Gives a FROM clause the tables that are made of other statements. */
export interface Subqueries {
  /** `target` with only the rows of `loaded` whose foreign key `matches`. */
  within(loaded: Loaded, target: Source, parentKey: Term[]): Within;
  /** The values of a field in the rows of `loaded`, where they can be read from an index. Each row has a `*`. */
  values(loaded: Loaded, field: string, parentKey: Term[]): { from: Sql; value: Term } | undefined;
  /** The target of a `via` with only the rows that can win, where an index makes that pay. */
  candidates(via: ViaPath, parentKey: Term[]): JoinedTable | undefined;
  /** Is told of a foreign key that is looked up for each row. */
  lookUp(path: string, foreignKey: Term[]): void;
}

/** The FROM and WHERE of a statement. A many-to-many child is read from its junction, joined to the target. */
export class FromClause {
  readonly first: Source;
  joins: Sql[] = [];
  where: Sql[] = [];
  /** The same joins of a many-to-many child, but they keep a link whose target is missing. */
  leftJoins: Sql[] | undefined;
  /** The columns that `where` pins to a constant. */
  pinned: Term[] = [];
  /** The joined tables that can give one row of the first table several rows. */
  readonly multiplying: Source[] = [];
  /** Whether the first table alone decides which of its rows are kept, but for a many-to-many's target. */
  filtersAlone = false;
  hasExpression = false;

  constructor(
    private readonly root: Node,
    readonly subqueries: Subqueries,
  ) {
    this.first = (root.junction ?? root).source;
  }

  /** Comes after the select list, whose aliases the conditions may name. */
  build(link: Link | undefined): void {
    const { root } = this;
    const nodes = root.junction ? [root.junction, root] : [root];
    const filters = nodes.map((node) => this.#filterOf(node));
    const target: Join[] = link?.junction
      ? [{ type: 'inner', table: root.source.table, on: this.#toTarget(root, link) }]
      : [];
    const linking = root.junction ? [...this.#below(root.junction), ...(root.via ? [this.#viaTarget(root)] : [])] : [];
    const below = [...linking, ...this.#below(root)];
    this.joins = [...target, ...below].map(joinSql);
    if (link?.junction) this.leftJoins = this.joins.with(0, joinSql({ ...target[0], type: 'left' }));
    this.where = filters.flatMap(({ conditions }) => conditions);
    this.pinned = filters.flatMap(({ equalities }) => constants(equalities));
    this.filtersAlone =
      below.every(({ type }) => type === 'left') &&
      filters.every(({ terms }) => terms?.every(({ source }) => source === this.first));
  }

  /** The `from ... where ...` of a subquery over an association's rows for the current row of `parent`. */
  correlated(parent: Source, node: Node, association: Joined): Sql {
    const known = this.multiplying.length;
    const [first, ...rest] = this.#association(parent, node, { ...association, type: 'inner' });
    this.multiplying.length = known;
    return sql`from ${join([first.table, ...rest.map(joinSql)], ' ')} where ${and(first.on)}`;
  }

  #viaTarget({ source, via, find }: Node): Join {
    const [key, parentKey] = [source.columns(via!.link.childKey), via!.end.source.columns(via!.link.sourceKey)];
    const on = this.#linked(source, key, parentKey);
    const candidates = this.subqueries.candidates(via!, parentKey);
    if (!candidates) this.subqueries.lookUp(find.path, key);
    return { type: 'inner', table: source.table, on, ...candidates };
  }

  #parse(source: Source, { path, table }: Prepared, inputs: readonly unknown[], scopes: readonly unknown[]): Filter {
    if (inputs.length + scopes.length === 0)
      return { conditions: [], equalities: [], looksBeyond: false, terms: [], outside: [] };
    const found: Term[] = [];
    const resolver = new Resolver(source, path, 'column', found);
    const parser = new ConditionParser(resolver);
    const conditions = [...parser.parse(inputs), ...parser.parseScopes(table, scopes)];
    this.hasExpression ||= resolver.hasExpression;
    const { looksBeyond, hasExpression } = resolver;
    const named = looksBeyond ? found.filter((term) => term.source && !source.family().includes(term.source)) : [];
    const outside = hasExpression ? source.above?.key?.concat(named) : named;
    return {
      conditions,
      equalities: parser.equalities,
      looksBeyond,
      terms: hasExpression ? undefined : found,
      outside,
    };
  }

  #filterOf({ source, find, joined }: Node): Filter {
    const filter = this.#parse(source, find, find.state.conditions, find.state.scopes);
    for (const { join: association, node } of joined) {
      if (association.role !== 'absent') continue;
      filter.terms = undefined;
      const rows = this.correlated(source, node, association);
      const hasSubquery = /\bselect\b/i.test(withoutLiterals(source.dialect, rows));
      filter.conditions.push(source.dialect.planner.notExists(rows, hasSubquery));
    }
    return filter;
  }

  #below({ source, find, joined, manual }: Node): Join[] {
    const joins = joined.flatMap(({ join: association, node }) => {
      const { role, link } = association;
      if (role === 'absent') return [];
      if (role === 'contain' || role === 'named') node.source.follows = source.columns(link.sourceKey);
      const known = this.multiplying.length;
      const own = this.#association(source, node, association);
      if (role !== 'named' || this.multiplying.length === known) return own;
      throw new QueryError(
        `${node.find.path}: a join of its query can repeat its row, so it cannot be named as a to-one. Use matching() with withinLimit.`,
      );
    });
    for (const { entry, source: other, table } of manual) {
      const { conditions, equalities, outside } = this.#parse(other, find, [entry.conditions], []);
      const settled = equalities.flatMap(({ term, to }) => {
        if (term.source === other) return !to || (to.source && to.source !== other) ? [{ term, to }] : [];
        return to?.source === other && term.source ? [{ term: to, to: term }] : [];
      });
      this.#classify(
        other,
        settled.map(({ term }) => term),
        settled.flatMap(({ to }) => to ?? []),
      );
      alsoFollows(other, outside);
      joins.push({ type: entry.type, table: table ? sql`${table} as ${other.quoted}` : other.table, on: conditions });
    }
    return joins;
  }

  #association(parent: Source, node: Node, { link, type, within, withinLimit }: Joined): Join[] {
    const first = node.junction ?? node;
    const parentKey = parent.columns(link.sourceKey);
    const table = within ? this.#within(first.source, within, parentKey) : this.#whole(first, link, parentKey);
    const joins = this.#join(first, type, table);
    if (!node.junction) return joins;
    const linked = { table: node.source.table, on: this.#toTarget(node, link) };
    const [target, ...below] = this.#join(node, type, linked);
    const mayMiss = !within || target.table !== linked.table || target.on.length > linked.on.length;
    // A link whose target is missing or filtered out leaves no row of NULLs, as in a hasMany.
    // Brackets would cost SQLite its seek, and MySQL 8.4 gives wrong rows for an EXISTS here.
    if (withinLimit && type === 'left' && mayMiss)
      joins[0].on.push(sql`(select count(*) from ${target.table} where ${and(target.on)}) > 0`);
    return [...joins, target, ...below];
  }

  #whole({ source, find, isImplied }: Node, link: Link, parentKey: Term[]): JoinedTable {
    const key = source.columns(link.childKey);
    if (isImplied) this.subqueries.lookUp(find.path, key);
    return { table: source.table, on: this.#linked(source, key, parentKey) };
  }

  #within(source: Source, loaded: Loaded, parentKey: Term[]): JoinedTable {
    const table = this.subqueries.within(loaded, source, parentKey);
    if (table.isOne) source.follows = parentKey;
    else this.multiplying.push(source);
    return table;
  }

  #toTarget({ source, junction }: Node, link: Link): Sql[] {
    const { foreignKey, targetKey } = link.junction!;
    return this.#linked(source, source.columns(targetKey), junction!.source.columns(foreignKey));
  }

  #linked(source: Source, key: Term[], parentKey: Term[]): Sql[] {
    this.#classify(source, key, parentKey);
    return keysMatch(key, parentKey);
  }

  #classify(source: Source, key: Term[], follows: Term[]): void {
    if (source.isUniqueOn(key)) source.follows = follows;
    else this.multiplying.push(source);
  }

  #join(node: Node, type: JoinType, { table, on: keys }: JoinedTable): Join[] {
    const { conditions, looksBeyond, outside } = this.#filterOf(node);
    alsoFollows(node.source, outside);
    const nested = this.#below(node);
    const on = [...keys, ...conditions];
    // In brackets an inner join below a left one drops only the child, and the conditions can see the tables below.
    const needsBrackets = nested.some((below) => looksBeyond || (type === 'left' && below.type === 'inner'));
    return needsBrackets
      ? [{ type, table: sql`(${table} ${join(nested.map(joinSql), ' ')})`, on }]
      : [{ type, table, on }, ...nested];
  }
}
