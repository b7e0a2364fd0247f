import type { Column } from '../schema/column.js';
import type { TableSchema } from '../schema/table-schema.js';

/** The column that the database calls `name`. A behavior's setting may use that name where entities have another. */
export function nativeColumn(schema: TableSchema, name: string | null): Column | undefined {
  return schema
    .columns()
    .map((field) => schema.getColumn(field))
    .find((column) => column?.nativeName === name);
}
