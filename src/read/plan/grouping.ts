import type { Source, Term } from '../../model/query/source.js';

/**
 * Knows which columns have one value in each group. We select and sort by columns that the user never named,
 * and an engine that is strict about GROUP BY must accept them.
 */
export class Grouping {
  readonly #known: Set<Term>;
  readonly #sources = new Set<Source>();

  /** @param constant Columns that have one value in the whole of a parent's list. */
  constructor(
    readonly terms: readonly Term[],
    constant: readonly Term[],
    sources: readonly Source[],
  ) {
    this.#known = new Set([...terms, ...constant]);
    // A unique column may hold many NULLs, and they make one group.
    const isKeyed = (term: Term): boolean =>
      term.column?.nullable === false || constant.includes(term) || Boolean(term.source?.key?.includes(term));
    const isSettled = (source: Source): boolean =>
      source.isUniqueOn([...this.#known].filter(isKeyed)) ||
      (source.follows?.every((term) => this.determines(term)) ?? false);
    for (let found; (found = sources.find((source) => !this.#sources.has(source) && isSettled(source)));) {
      this.#sources.add(found);
      // A joined row's key equals the columns that it was joined on.
      if (found.key?.length === found.follows?.length)
        for (const term of found.follows ?? []) if (!found.isOptional) this.#known.add(term);
    }
  }

  determines(term: Term): boolean {
    return this.#known.has(term) || (term.source !== undefined && this.#sources.has(term.source));
  }

  /** A term, or a `value` made from it: as it is if a group has only one, and otherwise the least or the greatest. */
  pick(term: Term, greatest = false, value = term): Term {
    if (!term.source || this.determines(term)) return value;
    return {
      ...value,
      source: undefined,
      nullable: true,
      sql: term.source.dialect.values.extreme(value.sql, value.column, greatest),
    };
  }

  /** The GROUP BY list that lets these terms be used. It makes the same groups as the user's. */
  listFor(used: readonly Term[]): Term[] {
    const implied = used.filter(
      (term) =>
        term.source && this.determines(term) && (!term.column || term.source.dialect.values.mustGroup(term.column)),
    );
    return [...new Set([...this.terms, ...implied])];
  }
}
