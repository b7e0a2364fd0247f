import type { Joined, Prepared } from '../prepare/prepared.js';
import { SOURCE_ALIAS } from '../../model/association/source-conditions.js';
import { enclosed } from '../../model/query/expression.js';
import { parseTarget } from '../../model/query/join-target.js';
import { Resolver } from '../../model/query/resolver.js';
import { Source, type Term } from '../../model/query/source.js';
import type { AggregateField, JoinEntry } from '../../model/query/state.js';
import { TableSchema } from '../../schema/table-schema.js';
import type { Sql } from '../../sql/fragment.js';
import { show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import type { Ctes } from './ctes.js';
import { aliasesNamedIn } from '../../model/query/names.js';
import { clausesOf, joinAlong, namedSingles, queriesIn } from './implied-joins.js';
import { type ViaPath, viaPathOf } from './via.js';

/** A prepared query in its place in a statement. */
export interface Node {
  find: Prepared;
  source: Source;
  /** A many-to-many's junction, or the start of a `via`. */
  junction?: Node;
  /** `end` is the table that the target is joined to. */
  via?: ViaPath & { end: Node };
  joined: { join: Joined; node: Node }[];
  /** Subqueries, each over the rows at the end of a path. */
  aggregates: { join: Joined; node: Node; end: Node; fields: readonly AggregateField[] }[];
  /** From `innerJoin()` and `leftJoin()`. `table` is set for what is no reflected table. */
  manual: { entry: JoinEntry; source: Source; table?: Sql }[];
  /** Whether it is joined only to be named, so that nothing of it is selected. */
  isImplied: boolean;
}

interface Position {
  above?: Source;
  isOptional: boolean;
  isImplied: boolean;
  /** Of two sources with one alias, the one with the lower rank keeps it in SQL. */
  rank: number;
}

/** PostgreSQL cuts longer names, silently. */
const LONGEST_ALIAS = 63;
const SUBQUERY_RANK = 1000;

/** The tables of one statement, each under an alias of its own. */
export class Sources {
  readonly root: Node;
  readonly nodes: Node[] = [];
  /** The columns that `replaceColumn()` expressions are made of. */
  readonly replacedFrom: Term[] = [];
  readonly #ranks = new Map<Source, number>();
  /** The aliases that the clauses name, but that no join has. */
  readonly #unjoined: Set<string>;

  /** @param outerAlias That of a table outside, which a subquery must not hide. */
  constructor(
    find: Prepared,
    readonly ctes: Ctes,
    outerAlias?: string,
  ) {
    const queries = queriesIn(find);
    const hasSingles = queries.some(({ loaded }) => loaded.some(({ association }) => association._isSingle));
    this.#unjoined = hasSingles ? aliasesNamedIn(clausesOf(queries)) : new Set();
    for (const alias of hasSingles ? aliasesJoinedIn(find) : []) this.#unjoined.delete(alias);
    this.root = this.#add(find, { isOptional: false, isImplied: false, rank: 0 });
    this.#name(outerAlias);
    for (const {
      find: { state, path },
      source,
    } of this.nodes) {
      for (const [name, expression] of state.replacements) {
        const { sql: value, node, column } = new Resolver(source, path, 'stored', this.replacedFrom).term(expression);
        source.replaced.set(name, {
          sql: value,
          node,
          name,
          column: source.column(name)?.column ?? column,
          nullable: true,
        });
      }
    }
  }

  get all(): Source[] {
    return [...this.#ranks.keys()];
  }

  #add(find: Prepared, at: Position, alias = find.table.getAlias()): Node {
    const { table } = find;
    const { above, isOptional, isImplied, rank } = at;
    const source = new Source(table._context.dialect, alias, table.getSchema(), table._primaryKey(), above, isOptional);
    const node: Node = { find, source, joined: [], aggregates: [], manual: [], isImplied };
    this.nodes.push(node);
    this.#ranks.set(source, rank);
    this.ctes.add(find);
    const below: Position = { ...at, above: source, rank: rank + 1 };
    if (find.junction) node.junction = this.#add(find.junction, below);
    if (find.via) {
      const via = viaPathOf(find, find.via);
      node.junction = this.#add(via.start, { ...below, isImplied: true }, SOURCE_ALIAS);
      node.via = { ...via, end: endOfPath(node.junction, via.length) };
    }
    for (const { association } of [...find.joined, ...find.loaded]) association._checkProperties();
    for (const join of [...namedSingles(find, this.#unjoined), ...find.joined])
      node.joined.push({ join, node: this.#addJoin(join, below) });
    for (const { steps, fields } of find.aggregated) {
      const join = joinAlong(steps, 'aggregate');
      const first = this.#addJoin(join, { ...below, isOptional: false });
      node.aggregates.push({ join, node: first, end: endOfPath(first, steps.length - 1), fields });
    }
    for (const entry of find.state.joins) node.manual.push(this.#addManual(node, entry, rank + 1));
    return node;
  }

  #addJoin({ child, role, type }: Joined, at: Position): Node {
    const isSubquery = role === 'absent' || role === 'aggregate';
    const node = this.#add(child, {
      above: at.above,
      isOptional: at.isOptional || type === 'left',
      isImplied: at.isImplied || role === 'named' || role === 'aggregate',
      rank: at.rank + (isSubquery ? SUBQUERY_RANK : 0),
    });
    // The outer query cannot see into a subquery.
    if (isSubquery) at.above!.below.pop();
    return node;
  }

  #addManual({ find, source: above }: Node, entry: JoinEntry, rank: number): Node['manual'][number] {
    const { dialect } = above;
    const [alias, target] = parseTarget(entry.target, find.path);
    if ([above, ...above.below].some((other) => other.alias === alias)) {
      throw new QueryError(
        `${find.path}: the alias ${show(alias)} is taken. Join the table as { OtherAlias: 'table' }.`,
      );
    }
    const isTable = typeof target === 'string' && !this.ctes.has(target);
    const owner = { getAlias: () => find.path, getTable: () => target as string };
    const schema = isTable ? new TableSchema(find.table._context.catalog, owner) : undefined;
    const source = new Source(
      dialect,
      alias,
      schema,
      schema?.getPrimaryKey() ?? [],
      above,
      above.isOptional || entry.type === 'left',
    );
    this.#ranks.set(source, rank);
    if (isTable) return { entry, source };
    return {
      entry,
      source,
      table: typeof target === 'string' ? dialect.quote(target) : enclosed(dialect, target, find.path),
    };
  }

  /** Users' aliases are kept, for their raw SQL. Of two that are alike, the one nearer the root keeps it. */
  #name(outerAlias = ''): void {
    const taken = new Set([outerAlias.toLowerCase()]);
    for (const [source] of [...this.#ranks].sort((a, b) => a[1] - b[1])) {
      let name = source.alias;
      for (let n = 2; taken.has(name.toLowerCase()) || Buffer.byteLength(name) > LONGEST_ALIAS; n++) {
        name = `${[...source.alias].slice(0, 14).join('')}_${n}`;
      }
      taken.add(name.toLowerCase());
      source.nameInSql(name);
    }
  }
}

function endOfPath(node: Node, length: number): Node {
  return length === 0 ? node : endOfPath(node.joined.at(-1)!.node, length - 1);
}

function aliasesJoinedIn({ table, state, path, junction, joined }: Prepared): string[] {
  const below = joined.filter(({ role }) => role !== 'absent').map(({ child }) => child);
  const manual = state.joins.map(({ target }) => parseTarget(target, path)[0]);
  return [table.getAlias(), ...manual, ...[...(junction ? [junction] : []), ...below].flatMap(aliasesJoinedIn)];
}
