import { layoutOf, TranslateBehavior } from '../behaviors/translate/translate.js';
import { typeScriptOf } from '../schema/types.js';
import type { Table } from '../orm/table/table.js';
import { propertyKey } from './code.js';

/** What Translate adds to rows, in some locales and finds. */
function translatedMembers(table: Table): string[] {
  if (!table.hasBehavior(TranslateBehavior)) return [];
  const layout = layoutOf(table.getBehavior(TranslateBehavior));
  const member = (field: string): string => {
    const column = layout.store.getSchema().getColumn(layout.placeOf('', field).column)!;
    return `${propertyKey(field)}?: ${typeScriptOf({ ...column, nullable: true })};`;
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
    ...columns.map((column) => `${propertyKey(column.name)}: ${typeScriptOf(column)};`),
    ...translatedMembers(table),
  ];
}
