// What the top-N calls must give, worked out in plain JavaScript for one parent at a time.

import { sql } from 'kysely';

/** A filter as conditions, and as a test of a row. */
export const FILTERS = {
  none: [{}, () => true],
  flagged: [{ flag: 1 }, (row) => row.flag === 1],
  liked: [{ 'votes >': 0 }, (row) => row.votes > 0],
  unrated: [{ votes: null }, (row) => row.votes === null],
  labelled: [{ 'label IN': ['a', 'c'] }, (row) => row.label === 'a' || row.label === 'c'],
  // A planner sees for itself that these never hold, and drops parts of its plan.
  unlisted: [{ 'votes IN': [] }, () => false],
  contradicted: [{ flag: 0, 'flag =': 1 }, () => false],
  keyless: [{ id: null }, (row) => row.n === null],
  ruledOut: [{ AND: sql`1 = 0` }, () => false],
};

export const IMPOSSIBLE = ['unlisted', 'contradicted', 'keyless', 'ruledOut'];

const compareValues = (a, b) => (a < b ? -1 : a > b ? 1 : 0);

export class Model {
  /** @param nullsFirst Where the engine puts NULLs in ascending order. */
  constructor(data, nullsFirst, isTranslated) {
    const seen = (row) => ({
      ...row,
      label: (isTranslated ? row.german : null) ?? row.label,
      owner: data.owners[row.owner_id - 1]?.name ?? null,
      parity: row.votes === null ? null : row.votes % 2,
      key: [row.realm, row.id],
    });
    this.parents = data.parents.map(seen);
    this.children = data.children.map(seen);
    this.links = data.links;
    this.nullsFirst = nullsFirst;
  }

  #owned(parent, rows) {
    return rows.filter((row) => row.realm === parent.realm && row.up_id === parent.id);
  }

  /** A row that is linked twice comes twice, and the junction's key breaks its ties. */
  #linked(parent, rows) {
    return this.links
      .filter((link) => link.realm === parent.realm && link.from_id === parent.id)
      .flatMap(({ id, realm, to_id, weight }) =>
        rows.filter((row) => row.realm === realm && row.id === to_id).map((row) => ({ ...row, weight, key: [id] })),
      );
  }

  #along(parent, ...steps) {
    const reached = steps.reduce((rows, step) => rows.flatMap((row) => this.related(row, step)), [parent]);
    return [...this.parents, ...this.children].filter((row) => reached.some(({ n }) => n === row.n));
  }

  /** All rows of one parent's association, in no order. */
  related(parent, name) {
    const rows = {
      Owned: () => this.#owned(parent, this.children),
      Linked: () => this.#linked(parent, this.children),
      Subs: () => this.#owned(parent, this.parents),
      Friends: () => this.#linked(parent, this.parents),
      Ups: () => this.parents.filter((row) => row.realm === parent.realm && row.id === parent.up_id),
      FirstSubs: () => this.limited(this.#owned(parent, this.parents), FIRST_SUBS),
      Nephews: () => this.#along(parent, 'Subs', 'Owned'),
      Lenders: () => this.#along(parent, 'Linked', 'Ups'),
      Borrowed: () => this.#along(parent, 'FirstSubs', 'Linked'),
    };
    return rows[name]();
  }

  /** On the sort alone, which is what ties are judged by. */
  compare(a, b, sort) {
    for (const { by, descending, nulls } of sort) {
      if (a[by] === b[by]) continue;
      if (a[by] !== null && b[by] !== null) return compareValues(a[by], b[by]) * (descending ? -1 : 1);
      const isFirst = nulls ? nulls === 'FIRST' : this.nullsFirst !== descending;
      return (a[by] === null) === isFirst ? -1 : 1;
    }
    return 0;
  }

  sorted(rows, sort) {
    const byKey = (a, b) => a.key.map((part, i) => compareValues(part, b.key[i])).find(Boolean) ?? 0;
    return rows.toSorted((a, b) => this.compare(a, b, sort) || byKey(a, b) * (sort.at(-1).descending ? -1 : 1));
  }

  /** The stretch of sorted rows that a limit means, and whether more follow it. */
  cut(sorted, { sort, limit = null, offset = 0, withTies = false, fromEnd = false }) {
    const all = fromEnd ? sorted.toReversed() : sorted;
    let end = limit === null ? all.length : offset + limit;
    while (withTies && end < all.length && this.compare(all[end], all[end - 1], sort) === 0) end++;
    const rows = all.slice(offset, end);
    return { rows: fromEnd ? rows.toReversed() : rows, hasMore: end < all.length };
  }

  limited(rows, list) {
    return this.cut(this.sorted(rows, list.sort), list).rows;
  }

  /** One parent's rows that pass a drawn list's filter and a further one, sorted. */
  matches(parent, list, filter = 'none') {
    const rows = this.related(parent, list.name).filter(FILTERS[list.filter][1]).filter(FILTERS[filter][1]);
    return this.sorted(rows, list.sort);
  }

  /** What `contain()` loads. */
  winners(parent, list, filter = 'none') {
    return this.cut(this.matches(parent, list, filter), list).rows;
  }

  /** The winners of each group, as one sorted list. */
  partitioned(rows, fields, list) {
    const tokenOf = (row) => JSON.stringify(fields.map((field) => row[field]));
    const groups = [...new Set(rows.map(tokenOf))].map((token) => rows.filter((row) => tokenOf(row) === token));
    return this.sorted(
      groups.flatMap((group) => this.limited(group, list)),
      list.sort,
    );
  }
}

export const FIRST_SUBS = { limit: 2, sort: [{ by: 'n', descending: true }] };

export function aggregate(fn, rows, field) {
  const values = field === '*' ? rows : rows.map((row) => row[field]).filter((value) => value !== null);
  if (fn === 'count') return values.length;
  if (values.length === 0) return null;
  if (fn === 'min' || fn === 'max') return values.toSorted(compareValues).at(fn === 'min' ? 0 : -1);
  const sum = values.reduce((total, value) => total + value);
  return fn === 'sum' ? sum : sum / values.length;
}
