import { layoutOf, TranslateBehavior } from '../behavior/translate/translate.js';
import type { Column, ColumnType } from '../schema/column.js';
import type { Table } from '../table/table.js';
import { propertyKey } from './code.js';

const VALUE_TYPES: Record<ColumnType, string> = {
  integer: 'number',
  float: 'number',
  decimal: 'string',
  boolean: 'boolean',
  string: 'string',
  uuid: 'string',
  json: 'unknown',
  binary: 'Uint8Array',
  timestamp: 'Date',
  date: 'string',
  time: 'string',
  other: 'unknown',
};

function valueType({ type, wide, baseType, nullable }: Column): string {
  // Any SQLite integer can pass 2^53, but only one that is declared big is expected to.
  const value = type === 'integer' && wide && /big|int8|bit/.test(baseType) ? 'number | bigint' : VALUE_TYPES[type];
  return nullable && value !== 'unknown' ? `${value} | null` : value;
}

/** What Translate adds to rows, in some locales and finds. */
function translatedMembers(table: Table): string[] {
  if (!table.hasBehavior(TranslateBehavior)) return [];
  const layout = layoutOf(table.getBehavior(TranslateBehavior));
  const member = (field: string): string => {
    const column = layout.store.getSchema().getColumn(layout.placeOf('', field).column)!;
    return `${propertyKey(field)}?: ${valueType({ ...column, nullable: true })};`;
  };
  return [
    ...layout.fields.filter((field) => !table.getSchema().hasColumn(field)).map(member),
    '_locale?: string;',
    `_translations?: { [locale: string]: { ${layout.fields.map(member).join(' ')} } };`,
  ];
}

/** The members of a row's interface. */
export function columnMembers(table: Table): string[] {
  const columns = [...table.getSchema().byName.values()];
  return [
    ...columns.map((column) => `${propertyKey(column.name)}: ${valueType(column)};`),
    ...translatedMembers(table),
  ];
}
