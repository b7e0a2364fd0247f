import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { bind, EMPTY, join, type Sql, sql, text } from '../../sql/fragment.js';
import { keyName, Keys, KEYS, type NumberedKey } from '../keys.js';
import { fromJson, isMixed, toJson, toJsonList } from './parameters.js';

export class SqliteKeys extends Keys {
  keyList(keys: readonly NumberedKey[], columns: readonly Column[]): Sql {
    if (columns.some((_column, i) => isMixed(keys.map(({ values }) => values[i]))))
      return this.positionList(keys, columns);
    // An object from ordinal to key, since json_each() gives both without parsing anything twice.
    const isSingle = columns.length === 1;
    const entries = keys.map(
      ({ ordinal, values }) => `"${ordinal}":${isSingle ? toJson(values[0]) : `[${values.map(toJson).join()}]`}`,
    );
    const fields = columns.map((column, i) => {
      const value = isSingle ? text('_list.value') : text(`json_extract(_list.value, '$[${i}]')`);
      return sql`${fromJson(value, column, keys[0].values[i])} as ${keyName(i)}`;
    });
    // The planner takes json_each() for 25 rows, too few to index a child's table for. Joined to another, it is 625.
    const weight = keys.length > 50 ? text(", json_each('[0]')") : EMPTY;
    const list = sql`json_each(${bind(`{${entries.join()}}`)}) as _list${weight}`;
    return sql`(select cast(_list.key as integer) as _ordinal, ${join(fields)} from ${list}) as ${KEYS}`;
  }

  override valueList(keys: readonly NumberedKey[], column: Column): Sql {
    const values = keys.map((key) => key.values[0]);
    if (isMixed(values)) return this.positionList(keys, [column]);
    const list = bind(toJsonList(values));
    return sql`(select ${fromJson(text('value'), column, values[0])} as _k0 from json_each(${list})) as ${KEYS}`;
  }

  /** Bound one by one, since JSON would not bring every float back whole, nor tell bytes from text. */
  override positionList(keys: readonly NumberedKey[], columns: readonly Column[]): Sql {
    const rows = keys.map(
      ({ ordinal, values }) =>
        sql`(${text(ordinal)}, ${join(values.map((value, i) => this.values.bind(value, columns[i])))})`,
    );
    const fields = columns.map((_column, i) => sql`+column${text(i + 2)} as ${keyName(i)}`);
    return sql`(select column1 as _ordinal, ${join(fields)} from (values ${join(rows)})) as ${KEYS}`;
  }

  /** With statistics, SQLite would prepare the statement again for each key. */
  override bindKey(value: Stored, column: Column): Sql {
    return this.opaque(this.values.bind(value, column));
  }

  override opaque(expression: Sql): Sql {
    return sql`+${expression}`;
  }
}
