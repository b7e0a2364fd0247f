import type { Column } from '../../schema/column.js';
import type { Table } from '../../orm/table/table.js';

/** A column's name, or the names of a composite key. */
export type Key = string | readonly string[];

/** The columns that tie a source's row to its children. */
export interface Link {
  sourceKey: Column[];
  /** In the junction if there is one, and otherwise in the target. */
  childKey: Column[];
  /** `targetKey` is what the junction's `foreignKey` refers to, which need not be the primary key. */
  junction?: { table: Table; foreignKey: Column[]; targetKey: Column[] };
}

/** A link that was worked out earlier. It holds until the columns or the primary key of one of its tables change. */
export class KnownLink {
  readonly #seen: { table: Table; columns: unknown; key: unknown }[];

  constructor(
    readonly link: Link,
    tables: readonly Table[],
  ) {
    this.#seen = tables.map((table) => ({ table, columns: table.getSchema().byName, key: table._givenKey }));
  }

  holds(path: string): boolean {
    for (const { table, columns, key } of this.#seen)
      if (table.getSchema().columnsFor(path) !== columns || table._givenKey !== key) return false;
    return true;
  }
}
