import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { join, type Sql, sql, text } from '../../sql/fragment.js';
import { keyName, Keys, KEYS, type NumberedKey } from '../keys.js';
import { collated } from './parameters.js';

export class MssqlKeys extends Keys {
  override get maxKeys(): number {
    return 2000;
  }

  keyList(keys: readonly NumberedKey[], columns: readonly Column[]): Sql {
    const field = (value: Stored, i: number): Sql => this.values.bind(value, columns[i]);
    const rows = keys.map(({ ordinal, values }) => sql`(${text(ordinal)}, ${join(values.map(field))})`);
    return sql`(values ${join(rows)}) as ${KEYS}(_ordinal, ${join(columns.map((_column, i) => keyName(i)))})`;
  }

  override keyValue(i: number, column: Column): Sql {
    return collated(super.keyValue(i, column), column);
  }
}
