import type { Dialect } from '../../engines/dialect.js';
import type { OrderTerm } from '../../model/query/sort.js';
import type { Source, Term } from '../../model/query/source.js';

/** What tells the rows of a statement apart. */
export interface Identity {
  terms: Term[];
  /** A table without a key, because of which two rows may agree on all of `terms`. */
  keyless?: Source;
}

const isSortable = (dialect: Dialect, { column }: Term): boolean => !column || dialect.values.isSortable(column);

/** The keys of these sources. The selected columns stand in for a missing one, so that equal rows look alike at least. */
export function rowIdentity(sources: readonly Source[], columns: readonly Term[]): Identity {
  const keys = sources.map(({ key }) => key);
  const keyless = sources[keys.indexOf(undefined)] as Source | undefined;
  const terms = keys.flatMap((key) => key ?? []);
  if (!keyless) return { terms };
  const plain = columns.filter((term) => term.source && term.column && isSortable(keyless.dialect, term));
  return { terms: [...terms, ...plain.filter((term) => term.source!.key?.includes(term)), ...plain], keyless };
}

/** Ties are broken in the direction of the last sort column, which lets an index serve the whole order. */
export function withTieBreak(dialect: Dialect, order: readonly OrderTerm[], terms: readonly Term[]): OrderTerm[] {
  const descending = order.at(-1)?.descending ?? false;
  const missing = [...new Set(terms)].filter(
    (term) => isSortable(dialect, term) && !order.some((item) => item.term === term),
  );
  return [...order, ...missing.map((term) => ({ term, descending, isTieBreak: true }))];
}
