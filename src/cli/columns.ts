import { layoutOf, TranslateBehavior } from '../behaviors/translate/translate.js';
import { Entity } from '../model/entity/entity.js';
import type { Table } from '../orm/table/table.js';
import type { Column } from '../schema/column.js';
import { typeScriptOf } from '../schema/types.js';
import { toList } from '../sql/check.js';
import { propertyKey } from './code.js';

/** A member of a row's interface. One that is no column is optional. */
interface Field {
  key: string;
  type: string;
  isColumn: boolean;
  /** Under a type of the user's own, the stored form, which input and conditions may have too. */
  stored?: string;
}

export const columnsOf = (table: Table): Column[] => [...table.getSchema().byName.values()];

/** What Translate adds to rows, in some locales and finds. */
function translatedFields(table: Table): Field[] {
  if (!table.hasBehavior(TranslateBehavior)) return [];
  const layout = layoutOf(table.getBehavior(TranslateBehavior));
  const fieldFor = (name: string): Field => {
    const column = layout.store.getSchema().getColumn(layout.placeOf('', name).column)!;
    return { key: propertyKey(name), type: typeScriptOf({ ...column, nullable: true }), isColumn: false };
  };
  const members = layout.fields.map(fieldFor).map(({ key, type }) => `${key}?: ${type};`);
  return [
    ...layout.fields.filter((name) => !table.getSchema().hasColumn(name)).map(fieldFor),
    { key: '_locale', type: 'string', isColumn: false },
    { key: '_translations', type: `{ [locale: string]: { ${members.join(' ')} } }`, isColumn: false },
  ];
}

/** @param imported Gives the name under which the generated file has a column type of the user's, if it is exported. */
export function fieldsOf(table: Table, imported: (ownType: object) => string | undefined): Field[] {
  const fields = columnsOf(table).map((column): Field => {
    const field = { key: propertyKey(column.name), type: typeScriptOf(column), isColumn: true };
    const { ownType } = column;
    if (!ownType) return field;
    const name = imported(ownType);
    const type = name ? `ReturnType<typeof ${name}.decode>${column.nullable ? ' | null' : ''}` : 'unknown';
    return { ...field, type, stored: field.type };
  });
  return [...fields, ...translatedFields(table)];
}

/** The columns that every new row must give. Which ones a scope fills is known only when it runs. */
export function requiredIn(table: Table): string[] {
  if (table._scopes.all.some(({ onDelete }) => !onDelete)) return [];
  const key = toList(table.getPrimaryKey());
  // The ORM makes up a key that holds a UUID.
  const isFilled = ({ name, type, length, nullable, autoIncrement, generated, defaultExpression }: Column): boolean =>
    nullable ||
    autoIncrement ||
    generated ||
    defaultExpression !== null ||
    (key.length === 1 && key[0] === name && (type === 'uuid' || length === 36));
  return columnsOf(table).flatMap((column) => (isFilled(column) ? [] : column.name));
}

/** What the compiler sees on an entity, and `toJSON()` leaves out: hidden fields, and getters that are not virtual. */
export function hiddenIn(Class: typeof Entity): string[] {
  const getters: string[] = [];
  for (let owner = Class.prototype; owner instanceof Entity; owner = Object.getPrototypeOf(owner) as Entity) {
    for (const [name, member] of Object.entries(Object.getOwnPropertyDescriptors(owner)))
      if (member.get && !member.set && !Class.virtual.includes(name)) getters.push(name);
  }
  return [...Class.hidden, ...getters];
}
