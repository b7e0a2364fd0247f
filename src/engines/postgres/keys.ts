import type { Column } from '../../schema/column.js';
import { bind, join, type Sql, sql } from '../../sql/fragment.js';
import { keyName, Keys, KEYS, type NumberedKey } from '../keys.js';
import { arrayOf } from './parameters.js';

export class PostgresKeys extends Keys {
  override positionList(keys: readonly NumberedKey[], columns: readonly Column[]): Sql {
    return this.keyList(keys, columns);
  }

  keyList(keys: readonly NumberedKey[], columns: readonly Column[]): Sql {
    const arrays = columns.map((column, i) =>
      arrayOf(
        keys.map((key) => key.values[i]),
        column,
      ),
    );
    const ordinals = bind(`{${keys.map((key) => key.ordinal).join()}}`);
    const names = columns.map((_column, i) => keyName(i));
    return sql`unnest(${ordinals}::int4[], ${join(arrays)}) as ${KEYS}(_ordinal, ${join(names)})`;
  }

  override valueList(keys: readonly NumberedKey[], column: Column): Sql {
    const values = keys.map((key) => key.values[0]);
    return sql`unnest(${arrayOf(values, column)}) as ${KEYS}(_k0)`;
  }
}
