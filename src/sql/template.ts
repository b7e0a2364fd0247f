import type { CompiledQuery, RawNode } from 'kysely';
import { asNode, bind, join, partsOf, type Sql, toNode } from './fragment.js';
import { type CallValues, fill } from './parameters.js';

/** A longer text is not kept. */
const LONGEST_KEPT = 20_000;

interface Compiler {
  compile(statement: Sql): CompiledQuery;
}

/**
 * SQL that is built once and sent many times. What changes in it are the call's values, which go into the plan's
 * placeholders, and its parts, such as a list of parents.
 */
export class Template {
  readonly #node: RawNode;
  /** For each child of the node, the part that goes there, or -1. */
  readonly #partAt: number[];
  readonly #separators: string[];
  #last: { changing: string; whole: string } | undefined;

  /** @param build Is given a stand-in for each part. */
  constructor(
    private readonly compiler: Compiler,
    build: (parts: Sql[]) => Sql,
    partCount = 0,
  ) {
    const standIns = Array.from({ length: partCount }, (_part, i) => bind(i));
    const merged = join(partsOf(build(standIns)), '');
    this.#node = typeof merged === 'string' ? toNode(merged) : (merged as RawNode);
    this.#partAt = this.#node.parameters.map((node) => standIns.indexOf(node));
    this.#separators = this.#node.sqlFragments.map(() => '\0');
  }

  /** As a piece of a larger statement. */
  with(parts: readonly Sql[]): RawNode {
    const { kind, sqlFragments, parameters } = this.#node;
    const partAt = this.#partAt;
    return {
      kind,
      sqlFragments,
      parameters: parameters.map((node, i) => (partAt[i] < 0 ? node : asNode(parts[partAt[i]]))),
    };
  }

  /**
   * Where only bound values have changed since the last call, the text is the very string that it was then, which a
   * driver finds among its prepared statements without reading it again.
   */
  compile(values: CallValues, parts?: readonly Sql[]): CompiledQuery {
    const node = fill(parts ? this.with(parts) : this.#node, values) as RawNode;
    const changing: RawNode = { kind: node.kind, sqlFragments: this.#separators, parameters: node.parameters };
    const { sql, parameters, queryId } = this.compiler.compile(changing);
    if (sql === this.#last?.changing) return { query: node, queryId, sql: this.#last.whole, parameters };
    const query = this.compiler.compile(node);
    if (query.sql.length <= LONGEST_KEPT) this.#last = { changing: sql, whole: query.sql };
    return query;
  }
}
