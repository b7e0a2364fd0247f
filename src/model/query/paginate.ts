import { checkName, checkOptions, checkWhole, show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { getOwn } from '../../sql/object.js';
import type { QueryState } from './state.js';

/** What the program allows a request. */
export interface PaginateSettings<Sortable = readonly string[]> {
  /** The size of a page where the request names none. 20 unless set. */
  limit?: number;
  /** The largest size that a request can get. 100 unless set. */
  maxLimit?: number;
  /** The fields that a request may sort by, spelt as it must spell them. None unless listed. */
  sortableFields?: Sortable;
}

/** What `query.paginate()` gives. */
export interface Paginated<Items> {
  /** What `toArray()` gives for this page. Past the last page it is empty. */
  items: Items;
  /** Counted from 1. */
  currentPage: number;
  /** The size of a full page. */
  perPage: number;
  /** At least 1. */
  pageCount: number;
  /** The rows on all pages. */
  totalCount: number;
  /** Whether there are rows after this page. */
  hasNextPage: boolean;
  /** Whether this is not the first page. */
  hasPrevPage: boolean;
}

interface Pageable {
  _state: QueryState;
  _path: string;
  count(): Promise<number>;
  toArray(): Promise<unknown>;
}

const DEFAULT_LIMIT = 20;
const DEFAULT_MAX_LIMIT = 100;

function checkSettings(settings: PaginateSettings, path: string): Required<PaginateSettings> {
  checkOptions(QueryError, path, settings, ['limit', 'maxLimit', 'sortableFields']);
  const { limit = DEFAULT_LIMIT, maxLimit = DEFAULT_MAX_LIMIT, sortableFields = [] } = settings;
  if (!Array.isArray(sortableFields))
    throw new QueryError(`${path}: expected a list of names for sortableFields, got ${show(sortableFields)}.`);
  return {
    limit: checkWhole(QueryError, path, 'limit', limit, 1),
    maxLimit: checkWhole(QueryError, path, 'maxLimit', maxLimit, 1),
    sortableFields: sortableFields.map((name) => checkName(QueryError, path, 'sortable field', name)),
  };
}

function readerOf(params: unknown): (name: string) => unknown {
  const source = typeof params === 'string' ? new URLSearchParams(params) : Object(params);
  return typeof source.get === 'function' ? (name) => source.get(name) : (name) => getOwn(source, name);
}

/** A whole number from 1, or undefined for anything else. */
function countIn(value: unknown): number | undefined {
  const isSpelt = typeof value === 'bigint' || (typeof value === 'string' && /^\d+$/.test(value.trim()));
  if (!isSpelt && !Number.isInteger(value)) return undefined;
  return Number(value) >= 1 ? Math.min(Number(value), Number.MAX_SAFE_INTEGER) : undefined;
}

/** Changes the query that it is given. Nothing that a request sent goes into it but two numbers. */
export async function paginate(
  query: Pageable,
  params: unknown,
  settings: PaginateSettings,
): Promise<Paginated<unknown>> {
  const { _state: state, _path: path } = query;
  const { limit, maxLimit, sortableFields } = checkSettings(settings, path);
  if (state.partitionBy.length > 0 || state.fromEnd || state.beforeCursors || state.cursors?.length) {
    throw new QueryError(
      `${path}: paginate() numbers the pages of the whole result from its start, so it cannot follow ` +
        'partitionBy(), fromEnd(), before() or after(). Use page(), or toPage().',
    );
  }
  const read = readerOf(params);
  const currentPage = countIn(read('page')) ?? 1;
  const perPage = Math.min(countIn(read('limit')) ?? limit, maxLimit);
  const [asked, direction] = [read('sort'), read('direction')];
  const field = sortableFields.find((name) => name === asked);
  if (field !== undefined) {
    const sort = { [field]: typeof direction === 'string' && direction.toLowerCase() === 'desc' ? 'DESC' : 'ASC' };
    // A field's first mention gives its place in the sort, and its last its direction.
    state.sort = [sort, ...state.sort, sort];
  }

  const totalCount = await query.count();
  const skipped = (currentPage - 1) * perPage;
  const range = skipped > 0 && skipped >= totalCount ? { limit: 0, offset: 0 } : { limit: perPage, offset: skipped };
  Object.assign(state, range, { page: undefined, withTies: false, breaksTies: true });
  return {
    items: await query.toArray(),
    currentPage,
    perPage,
    pageCount: Math.max(Math.ceil(totalCount / perPage), 1),
    totalCount,
    hasNextPage: skipped + perPage < totalCount,
    hasPrevPage: currentPage > 1,
  };
}
