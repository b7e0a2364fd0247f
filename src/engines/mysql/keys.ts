import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { bind, join, type Sql, sql, text } from '../../sql/fragment.js';
import { keyName, Keys, KEYS, type NumberedKey } from '../keys.js';
import { quote } from './syntax.js';

export class MysqlKeys extends Keys {
  #hasJsonTable: boolean | undefined;

  /** This many fit the smallest usual packet, or the small thread stack of an early MySQL 8.0. */
  override get maxKeys(): number {
    return this.version.isMaria || this.version.isAtLeast('8.0.33') ? 5000 : 1000;
  }

  keyList(keys: readonly NumberedKey[], columns: readonly Column[]): Sql {
    const rows = keys.map(({ ordinal, values }, row) => {
      const named = (value: Sql, name: Sql): Sql => (row === 0 ? sql`${value} as ${name}` : value);
      const fields = values.map((value, i) => named(this.bindKey(value, columns[i]), keyName(i)));
      return sql`select ${named(text(ordinal), text('_ordinal'))}, ${join(fields)}`;
    });
    return sql`(${join(rows, ' union all ')}) as ${KEYS}`;
  }

  override valueList(keys: readonly NumberedKey[], column: Column): Sql {
    if (!this.#fitsJsonTable(column)) return super.valueList(keys, column);
    const list = bind(`[${keys.map(({ values }) => values[0]).join()}]`);
    return sql`json_table(${list}, '$[*]' columns (_k0 bigint path '$')) as ${KEYS}`;
  }

  /** Values of a column as the rows of `_ranks (_n, _winner)`, which may depend on the tables before it. */
  rowsOf(values: readonly Sql[], column: Column): Sql | undefined {
    if (!this.#fitsJsonTable(column) || !column.baseType.endsWith('int')) return undefined;
    // concat_ws() leaves out the NULLs, which some versions would read from JSON as 0.
    const list = sql`concat('[', concat_ws(',', ${join(values)}), ']')`;
    return sql`json_table(${list}, '$[*]' columns (_n for ordinality, _winner bigint path '$')) as _ranks`;
  }

  #fitsJsonTable({ nativeType }: Column): boolean {
    this.#hasJsonTable ??= this.version.isAtLeast(this.version.isMaria ? '10.6' : '8.0.4');
    return this.#hasJsonTable && !/bigint.*unsigned|zerofill/.test(nativeType);
  }

  /** In the child's own collation a key compares as the child's column does, and either side can use an index. */
  override bindKey(key: Stored, column: Column): Sql {
    const value = this.values.bind(key, column);
    const { cast } = column;
    if (!cast) return value;
    const [charset] = cast.split('_');
    const converted = sql`convert(${value} using ${quote(charset)})`;
    // A character that the set lacks becomes '?', and would then match another parent's children.
    const isKept = sql`hex(convert(${converted} using utf8mb4)) = hex(convert(${value} using utf8mb4))`;
    return sql`${charset === 'utf8mb4' ? converted : sql`if(${isKept}, ${converted}, null)`} collate ${quote(cast)}`;
  }
}
