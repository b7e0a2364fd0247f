import type { DeclaredKey, ReflectedTable } from '../schema/column.js';
import type { Violation } from '../sql/errors.js';

/** The reflected tables. */
export interface Schema {
  readonly tables: readonly ReflectedTable[];
  find(name: string): ReflectedTable | undefined;
  /** Reflects again if a transaction that could not do so itself has met a stale schema. It never fails. */
  recover?(): unknown;
}

interface Found {
  table: ReflectedTable;
  key: Pick<DeclaredKey, 'name' | 'columns'>;
}

const CHANGE = /\b(insert|update|delete|merge) (?:\w+ ){0,3}((?:(["`])(?:(?!\3).|\3\3)*\3\.?)+)/;

const only = <T>(list: T[]): T | undefined => (list.length === 1 ? list[0] : undefined);

/** Adds to what an engine's error tells of a constraint all that the schema and the statement settle beyond doubt. */
export function describeViolation(told: Violation, sql: string, schema: Schema | undefined): Violation {
  if (!schema) return told;
  const [, verb, quoted] = CHANGE.exec(sql) ?? [];
  const changed = schema.tables.find((table) => table.quoted === quoted);
  // Babelfish names only the key, and an UPDATE there starts with an alias.
  const keyed = only(schema.tables.filter(({ uniqueKeys }) => uniqueKeys.some(({ name }) => name === told.constraint)));
  const table = told.table === undefined ? (changed ?? keyed) : schema.find(told.table);
  const columns = table && told.columns ? fieldsOf(table, told.columns) : told.columns;
  const described = { ...told, table: table?.name ?? told.table, columns };

  if (told.kind === 'unique') {
    const found = table && uniqueKeyOf(table, described);
    if (!found) return described;
    // SQLite's row id is a key with no name. The columns of a key on an expression are known in part at best.
    const constraint = found.name === 'rowid' ? undefined : found.name;
    return { ...described, constraint, columns: found.isWhole ? found.columns : (columns ?? nonEmpty(found.columns)) };
  }
  if (told.kind !== 'foreignKey') return described;
  const found = told.constraint
    ? namedKey(told.table === undefined ? schema.tables : table ? [table] : [], told.constraint)
    : changed && only(keysAtRisk(schema.tables, changed, verb, sql));
  if (found) return { ...described, table: found.table.name, columns: found.key.columns };
  return told.table === undefined ? told : described;
}

const nonEmpty = (list: readonly string[]): readonly string[] | undefined => (list.length > 0 ? list : undefined);

/** Those of the names that are columns, which drops the other words of an expression. */
function fieldsOf(table: ReflectedTable, names: readonly string[]): readonly string[] | undefined {
  // Babelfish gives them in lower case.
  const named = (name: string): string | undefined =>
    (
      table.columns.find(({ nativeName }) => nativeName === name) ??
      table.columns.find(({ nativeName }) => nativeName.toLowerCase() === name)
    )?.name;
  const fields = names.flatMap((name) => named(name) ?? []);
  return nonEmpty([...new Set(fields)]);
}

function uniqueKeyOf(
  { uniqueKeys, bareName }: ReflectedTable,
  { constraint, columns }: Violation,
): ReflectedTable['uniqueKeys'][number] | undefined {
  if (constraint === undefined) return only(uniqueKeys.filter((key) => String(key.columns) === String(columns)));
  // MySQL puts the table's name first.
  return uniqueKeys.find(({ name }) => name === constraint || `${bareName}.${name}` === constraint);
}

function keysOf(tables: readonly ReflectedTable[]): (Found & { key: DeclaredKey })[] {
  return tables.flatMap((table) => table.foreignKeys.map((key) => ({ table, key })));
}

function namedKey(tables: readonly ReflectedTable[], name: string): Found | undefined {
  return only(keysOf(tables).filter(({ key }) => key.name === name));
}

/** The foreign keys that a statement can have broken, for SQLite, which does not say. */
function keysAtRisk(tables: readonly ReflectedTable[], changed: ReflectedTable, verb: string, sql: string): Found[] {
  const keys = keysOf(tables);
  if (verb === 'delete') {
    const emptied = new Set([changed.name]);
    const referring = (name: string): typeof keys => keys.filter(({ key }) => key.table === name);
    for (const name of emptied)
      for (const { table, key } of referring(name)) if (key.onDelete === 'cascade') emptied.add(table.name);
    return [...emptied].flatMap(referring).filter(({ key }) => !['cascade', 'set null'].includes(key.onDelete));
  }
  const written = sql.split(verb === 'update' ? ' where ' : ' values ')[0];
  const writes = (names: readonly string[]): boolean =>
    changed.columns.some(
      (column) =>
        names.includes(column.name) &&
        (written.includes(column.quoted) || (verb !== 'update' && column.defaultExpression !== null)),
    );
  return keys.filter(
    ({ table, key }) =>
      (table === changed && writes(key.columns)) ||
      (verb === 'update' && key.table === changed.name && writes(key.references)),
  );
}
