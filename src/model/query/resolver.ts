import type { OperationNode } from 'kysely';
import { show, unknownName } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { nodeOf, referenceIn, resolveReferences } from './expression.js';
import type { Source, Term } from './source.js';

/** In our own SQL for a joined table: the table that it is joined to, whatever that is called in the statement. */
export const PARENT_ALIAS = '_parent';

/** Turns the names and expressions of one clause into terms. No name reaches SQL unless it is found here. */
export class Resolver {
  /** Whether the clause reaches past the columns of its own source. */
  looksBeyond = false;
  /** Whether it holds SQL of the user's, which could give other rows each time it runs. */
  hasExpression = false;
  /** While it is set, only the source's stored columns can be named, bare or under one of these aliases. */
  #ownAliases: readonly string[] | undefined;

  /**
   * @param prefers What a bare name means if it is both a column and a selected alias. `stored` also
   * ignores `replaceColumn()`.
   * @param found Collects the terms that names turn out to mean.
   */
  constructor(
    readonly source: Source,
    readonly path: string,
    private readonly prefers: 'column' | 'alias' | 'stored' = 'column',
    private readonly found?: Term[],
  ) {}

  /** Runs `work` so that no selected alias, replaced column or other table can stand in for a column of the source. */
  withOwnColumns<T>(aliases: readonly string[], work: () => T): T {
    this.#ownAliases = aliases;
    const result = work();
    this.#ownAliases = undefined;
    return result;
  }

  find(name: string): Term | undefined {
    const term = this.#lookUp(name);
    if (term && term.source !== this.source) this.looksBeyond = true;
    if (term?.node) this.hasExpression = true;
    if (term) this.found?.push(term);
    return term;
  }

  #lookUp(name: string): Term | undefined {
    const { source } = this;
    if (this.#ownAliases) {
      const dot = name.indexOf('.');
      return source.column(name) ?? (this.sourceNamed(name.slice(0, dot)) && source.column(name.slice(dot + 1)));
    }
    const alias = source.computed.get(name);
    if (alias && this.prefers === 'alias') return alias;
    const own = (source.schema && this.#fieldOf(source, name)) ?? alias;
    if (own) return own;
    const qualified = this.#within(source.visible(), name);
    if (qualified) return qualified;
    const joined = source.family().flatMap((other) => (other.schema && this.#fieldOf(other, name)) ?? []);
    return joined.length === 1 ? joined[0] : undefined;
  }

  /** `Authors.name`, or `Articles.Authors.name` where two joins share an alias. */
  #within(sources: readonly Source[], name: string): Term | undefined {
    const source = sources.find(({ alias }) => name[alias.length] === '.' && name.startsWith(alias));
    if (!source) return undefined;
    const rest = name.slice(source.alias.length + 1);
    const alias = source.computed.get(rest);
    return this.#fieldOf(source, rest) ?? alias ?? this.#within(source.below, rest);
  }

  #fieldOf(source: Source, name: string): Term | undefined {
    return this.prefers === 'stored' ? source.column(name) : source.field(name);
  }

  sourceNamed(alias: string): Source | undefined {
    return this.aliases().find(([name]) => name === alias)?.[1];
  }

  /** The tables that can be named here, nearest first. */
  aliases(): [alias: string, source: Source][] {
    const { source } = this;
    if (this.#ownAliases) return this.#ownAliases.map((alias) => [alias, source]);
    const named = source.visible().map((one): [string, Source] => [one.alias, one]);
    return source.above ? [...named, [PARENT_ALIAS, source.above]] : named;
  }

  unknown(name: string): QueryError {
    if (this.#ownAliases)
      return new QueryError(unknownName(this.path, 'column in a scope:', name, this.source.schema!.columns()));
    const alias = name.includes('.') ? name.slice(0, name.indexOf('.')) : this.source.alias;
    const source = this.sourceNamed(alias);
    if (source) {
      const joined = name.includes('.') ? [] : source.family().slice(1);
      const choices = [
        ...source.fieldNames(),
        ...source.computed.keys(),
        ...joined.flatMap((other) => other.fieldNames().map((field) => `${other.alias}.${field}`)),
      ];
      return new QueryError(unknownName(this.path, 'column', name, choices));
    }
    const aliases = new Set(this.source.visible().map((known) => known.alias));
    const message = unknownName(this.path, `table alias in ${show(name)}:`, alias, aliases);
    return new QueryError(
      `${message} A to-one or a single result can be named once it is contained. To-many associations are joined by matching(), innerJoinWith() or leftJoinWith().`,
    );
  }

  /** A name or an expression. */
  term(field: unknown): Term {
    if (typeof field === 'string') {
      const term = this.find(field);
      if (!term) throw this.unknown(field);
      return term;
    }
    const node = nodeOf(field);
    if (node) return this.expression(node);
    throw new QueryError(`${this.path}: expected a column's name or a Kysely expression, got ${show(field)}.`);
  }

  expression(node: OperationNode): Term {
    const reference = referenceIn(node);
    const term = reference === undefined ? undefined : this.find(reference);
    if (term) return term;
    this.looksBeyond = this.hasExpression = true;
    return { sql: resolveReferences(node, this), nullable: true, node };
  }
}
