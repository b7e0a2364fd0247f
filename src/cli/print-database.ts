import type { Column, ColumnType, ReflectedTable } from '../schema/column.js';
import { block, propertyKey, quote, sortedBy } from './code.js';
import { nameOf, type Shape } from './shapes.js';

// `orm.db` decodes nothing, so its values are those that each engine's usual driver gives.

type Types = Partial<Record<ColumnType | 'bigint', string>>;

const USUAL: Types = {
  integer: 'number',
  bigint: 'string',
  float: 'number',
  decimal: 'string',
  boolean: 'boolean',
  string: 'string',
  uuid: 'string',
  binary: 'Uint8Array',
  timestamp: 'Date',
  date: 'Date',
  time: 'string',
};

const MYSQL: Types = { bigint: 'number | string', boolean: 'number' };

const BY_ENGINE: Record<string, Types | undefined> = {
  SQLite: {
    bigint: 'number',
    decimal: 'number',
    boolean: 'number',
    json: 'string',
    timestamp: 'string | number',
    date: 'string',
  },
  MySQL: MYSQL,
  MariaDB: MYSQL,
  'SQL Server': { decimal: 'number', time: 'Date' },
};

/** What a column takes besides what it gives. */
const ALSO_WRITTEN: Types = {
  bigint: 'number | bigint',
  decimal: 'number | string',
  boolean: 'boolean',
  timestamp: 'Date | string',
  date: 'string',
  time: 'string',
};

function typeOf(column: Column, types: Types): string {
  const { storedType, baseType, labels, nullable, generated, autoIncrement, defaultExpression } = column;
  const kind = storedType === 'integer' && /big|int8/.test(baseType) ? 'bigint' : storedType;
  // MySQL's bit fields come as bytes.
  const usual = baseType === 'bit' && types.boolean !== 'boolean' ? 'Uint8Array' : types[kind];
  const values = labels?.length ? labels.map(quote) : usual?.split(' | ');
  const union = (...more: (string | false)[]): string =>
    values ? [...new Set([...values, ...more, nullable && 'null'])].filter(Boolean).join(' | ') : 'unknown';
  const also = ALSO_WRITTEN[kind]?.split(' | ') ?? [];
  const isFilled = !nullable && (autoIncrement || defaultExpression !== null);
  const [read, inserted, updated] = [union(), union(...also, isFilled && 'undefined'), union(...also)];
  if (generated) return `ColumnType<${read}, never, never>`;
  return read === inserted ? read : `ColumnType<${read}, ${inserted}, ${updated}>`;
}

/** The interface that types `orm.db`. It has no ignored column, so it is the same before and after one is dropped. */
export function databaseTypes(
  engine: string,
  tables: readonly ReflectedTable[],
  shapes: readonly Shape[] = [],
): string[] {
  const types = { ...USUAL, ...BY_ENGINE[engine] };
  const members = sortedBy(tables, ({ name }) => name).flatMap(({ name, columns, partitionOf }) => {
    const users = shapes.filter(({ table }) => nameOf(table) === name);
    const lines = columns
      .filter((column) => !users.some(({ table }) => table.getSchema().ignores(column.name)))
      .map((column) => `${propertyKey(column.nativeName)}: ${typeOf(column, types)};`);
    return partitionOf ? [] : block(`${propertyKey(name)}:`, lines, ';');
  });
  return block('interface DatabaseTables', members);
}
