import type { Row } from '../entity/entity.js';
import { Tracked } from '../entity/state.js';
import { checkName, show, toList } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { setOwn } from '../../sql/object.js';
import type { Query } from './query.js';
import type { ListOptions, ThreadedOptions } from './inputs.js';

// The finders that give rows in another form than a flat list.

type Reader = (row: Row) => unknown;

const nesters = new WeakSet<object>();

/** A reader for each part of an option such as `keyField`. */
function readersOf({ _path: path }: Query, option: string, given: unknown): Reader[] {
  const parts = toList(given);
  if (parts.length === 0 || !parts.every((part) => typeof part === 'string' || typeof part === 'function')) {
    throw new QueryError(
      `${path}: expected a field's name, a list of names or a function for ${option}, got ${show(given)}.`,
    );
  }
  const readerOf = (field: string) => (row: Row) => {
    const value: unknown =
      field in Object(row) ? row[field] : field.split('.').reduce((found, name) => found && found[name], row);
    if (value !== undefined) return value;
    throw new QueryError(`${path}: the rows have no field '${field}' for ${option}. Select it, or name another.`);
  };
  return parts.map((part) => (typeof part === 'string' ? readerOf(part) : (part as Reader)));
}

/** The same for values that are equal, whether a key comes as a number, a bigint or text. */
function textOf(value: unknown): string {
  if (value instanceof Date) return value.toJSON();
  return typeof value === 'object' && value !== null ? JSON.stringify(value) : String(value ?? '');
}

function joined(readers: readonly Reader[], separator: string): Reader {
  return readers.length === 1 ? readers[0] : (row) => readers.map((read) => textOf(read(row))).join(separator);
}

/** Makes a query give a Map, which keeps the order and the keys' types where an object would not. */
export function findList(query: Query, { keyField, valueField, groupField, valueSeparator = ' ' }: ListOptions): Query {
  const table = query.getRepository();
  if (typeof valueSeparator !== 'string')
    throw new QueryError(`${query._path}: expected text for valueSeparator, got ${show(valueSeparator)}.`);
  return query.formatResults((rows) => {
    const key = table._primaryKey();
    if (keyField === undefined && key.length !== 1)
      throw new QueryError(`${query._path}: a list needs one column as its key. Pass keyField.`);
    const keyOf = joined(readersOf(query, 'keyField', keyField ?? key), ';');
    const valueOf = joined(readersOf(query, 'valueField', valueField ?? table.getDisplayField()), valueSeparator);
    const groupOf =
      (groupField ?? null) === null ? undefined : joined(readersOf(query, 'groupField', groupField), valueSeparator);
    const list = new Map<unknown, unknown>();
    for (const row of rows) {
      const group = groupOf && groupOf(row);
      if (groupOf && !list.has(group)) list.set(group, new Map());
      (groupOf ? (list.get(group) as typeof list) : list).set(keyOf(row), valueOf(row));
    }
    return list as never;
  });
}

/** Makes a query give trees. A row whose parent is not among the results, or is itself, is a root. */
export function findThreaded(query: Query, { keyField, parentField, nestingKey = 'children' }: ThreadedOptions): Query {
  const table = query.getRepository();
  checkName(QueryError, query._path, 'nestingKey', nestingKey);
  const nest = (rows: Row[]): Row[] => {
    const schema = table.getSchema();
    const convention = !schema.hasColumn('parent_id') && schema.hasColumn('parentId') ? 'parentId' : 'parent_id';
    const key = readersOf(query, 'keyField', keyField ?? table._primaryKey());
    const parentKey = readersOf(query, 'parentField', parentField ?? convention);
    if (key.length !== parentKey.length)
      throw new QueryError(`${query._path}: keyField and parentField differ in length. Name as many fields in each.`);
    if (schema.hasColumn(nestingKey))
      throw new QueryError(`${query._path}: '${nestingKey}' is a column. Pass another name as nestingKey.`);

    const children = new Map<Row, Row[]>(rows.map((row) => [row, []]));
    const byKey = new Map(rows.map((row) => [tokenOf(row, key), row]));
    byKey.delete(undefined);
    const roots: Row[] = [];
    for (const row of rows) {
      const parent = byKey.get(tokenOf(row, parentKey));
      (parent && parent !== row ? children.get(parent)! : roots).push(row);
    }
    const reached = [...roots];
    for (const row of reached) {
      for (const child of children.get(row)!) reached.push(child);
      if (row instanceof Tracked) Tracked.setLoaded(row, nestingKey, children.get(row));
      else setOwn(row, nestingKey, children.get(row));
    }
    if (reached.length === rows.length) return roots;
    throw new QueryError(
      `${query._path}: some rows are their own ancestors, so they are in no tree. Mend their parents, or leave them out.`,
    );
  };
  nesters.add(nest);
  return query.formatResults(nest);
}

/** Whether a formatter is that of `threaded`, which needs all rows at once. */
export const nestsRows = (formatter: object): boolean => nesters.has(formatter);

/** Undefined for a key with a NULL in it, which matches nothing. */
function tokenOf(row: Row, readers: readonly Reader[]): string | undefined {
  const values = readers.map((read) => read(row) ?? null);
  return values.includes(null) ? undefined : JSON.stringify(values.map(textOf));
}
