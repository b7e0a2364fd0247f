import { checkChoice } from '../../../sql/check.js';
import { QueryError } from '../../../sql/errors.js';
import type { Conditions, Field, JoinTarget, Selection, Sort } from '../inputs.js';
import { type QueryState, rangeOf } from '../state.js';

/** What `query.clause()` gives: each argument as it was given. As in CakePHP, some are `null` when empty. */
export interface Clauses {
  select: Selection[];
  distinct: Field[] | boolean;
  join: { type: 'inner' | 'left'; target: JoinTarget; conditions: Conditions }[];
  where: Conditions[] | null;
  group: Field[];
  having: Conditions[] | null;
  order: Sort[] | null;
  limit: number | null;
  offset: number | null;
}

const orNull = (list: readonly unknown[]): unknown[] | null => (list.length > 0 ? [...list] : null);

const READERS: Record<keyof Clauses, (state: QueryState) => unknown> = {
  select: ({ fields, extraFields }) => [...fields, ...extraFields],
  distinct: ({ distinct }) => (distinct ? (orNull(distinct) ?? true) : false),
  join: ({ joins }) => joins.map((join) => ({ ...join })),
  where: ({ conditions }) => orNull(conditions),
  group: ({ groupBy }) => [...groupBy],
  having: ({ having }) => orNull(having),
  order: ({ sort, baseSort }) => orNull([...sort, ...baseSort]),
  limit: (state) => rangeOf(state).limit ?? null,
  offset: (state) => rangeOf(state).offset ?? null,
};

export function clauseOf<Name extends keyof Clauses>(state: QueryState, name: Name, path: string): Clauses[Name] {
  checkChoice(QueryError, path, 'clause', name, Object.keys(READERS));
  return READERS[name](state) as Clauses[Name];
}
