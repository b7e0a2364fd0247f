import { PostgresQueryCompiler, type QueryCompiler } from 'kysely';
import type { Column, ColumnType } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import type { CatalogRows, ColumnRow, ColumnTraits } from '../../schema/reflection.js';
import { bind, join, type Sql, sql, type SqlText, text } from '../../sql/fragment.js';
import { numberedCompiler, toBuffer } from '../compiler.js';
import { Dialect, type Fault, keyName, KEYS, type NumberedKey, type Run } from '../dialect.js';
import { reflect, traitsOf } from './reflect.js';

/** The types that pg parses, lossily or as the application has told it to. */
const READ_AS_TEXT = new Set<ColumnType>(['timestamp', 'date', 'time', 'json', 'decimal']);
const WITHOUT_MINIMUM = new Set<ColumnType>(['boolean', 'uuid', 'binary']);

function toParameter(value: unknown): unknown {
  // pg would write a Date in the process's time zone, whose offset a zoneless column drops.
  if (value instanceof Date) return value.toISOString();
  return value instanceof Uint8Array ? toBuffer(value) : value;
}

function withZone(value: Stored, column: Column | undefined): Stored {
  const isZoneless = column?.baseType === 'timestamptz' && typeof value === 'string' && /:\d\d(\.\d+)?$/.test(value);
  return isZoneless && !/[+-][\d:]+$/.test(value) ? `${value}+00` : value;
}

/** A domain over an enum has none of the enum's operators. */
function asEnum(expression: Sql, column: Column | undefined): Sql | undefined {
  const isDomain = column?.baseType === 'enum' && column.nativeType !== column.cast;
  return isDomain ? sql`${expression}::${text(column.cast!)}` : undefined;
}

function arrayOf(values: readonly Stored[], column: Column | undefined): Sql {
  // pg would escape each number as if it were text.
  const areNumbers = values.every((value) => typeof value === 'number');
  const array = bind(areNumbers ? `{${values.join()}}` : values.map((value) => toParameter(withZone(value, column))));
  return column?.cast ? sql`${array}::${text(column.cast)}[]` : array;
}

export class PostgresDialect extends Dialect {
  readonly label = 'PostgreSQL';
  /** Window functions are older, but the catalog queries need this one. */
  readonly oldestVersion = '12';
  readonly seekForm = 'lateral';
  readonly maxParameters = 65_535;
  /** Its only plan for one is a nested loop that passes each row on as it comes. */
  override readonly keepsLateralOrder = true;
  override readonly nullsSortFirst = false;
  override readonly indexesTakeNullsClause = true;
  override readonly keepsRows = true;
  protected readonly compiler = this.createCompiler();
  protected readonly versionQuery = sql`select current_setting('server_version') as version`;

  createCompiler(): QueryCompiler {
    return numberedCompiler(PostgresQueryCompiler, toParameter);
  }

  reflect(run: Run): Promise<CatalogRows> {
    return reflect(run);
  }

  traitsOf(row: ColumnRow): ColumnTraits {
    return traitsOf(row);
  }

  override read(expression: Sql, column: Column): Sql {
    // The cast takes the padding off a CHAR, which the other engines do not return either.
    const asText =
      column.baseType === 'bpchar' || (!this.ownsDriver && (column.wide || READ_AS_TEXT.has(column.storedType)));
    return asText ? this.asText(expression) : expression;
  }

  override sortValue(expression: Sql, column: Column): Sql | undefined {
    return asEnum(expression, column);
  }

  override readPosition(expression: Sql, column: Column | undefined): Sql {
    return column && column.storedType !== 'other' ? this.read(expression, column) : this.asText(expression);
  }

  override mustGroup(column: Column): boolean {
    // The rest have no equality, and PostgreSQL sees for itself that a primary key determines them.
    return this.isSortable(column);
  }

  override extreme(expression: Sql, column: Column | undefined, greatest: boolean): Sql {
    if (column && !this.isSortable(column)) return sql`min(${expression}::text)::${text(column.cast!)}`;
    if (!column || !WITHOUT_MINIMUM.has(column.storedType)) return super.extreme(expression, column, greatest);
    return sql`(array_agg(${expression} order by ${expression}${text(greatest ? ' desc' : '')} nulls last))[1]`;
  }

  override bind(value: Stored, column: Column | undefined): Sql {
    // Left to itself the parameter would take the column's type, and a value too large for that is an error.
    if (column?.storedType === 'integer') return sql`${bind(value)}::int8`;
    // As a name it would have a collation of its own, which can clash with the column's.
    return column?.baseType === 'name' ? sql`${bind(value)}::text` : bind(withZone(value, column));
  }

  override compare(expression: Sql, operator: SqlText, value: Stored, column: Column | undefined): Sql {
    if (column?.baseType === 'json') return sql`${expression}::jsonb ${operator} ${bind(value)}::jsonb`;
    // The same goes for a fraction that is compared with a computed integer.
    const isFraction = !column && typeof value === 'number' && !Number.isInteger(value);
    if (isFraction) return sql`${expression} ${operator} ${bind(value)}::numeric`;
    return super.compare(asEnum(expression, column) ?? expression, operator, value, column);
  }

  override inList(expression: Sql, values: readonly Stored[], column: Column | undefined): Sql {
    if (column?.baseType.endsWith('[]')) return super.inList(expression, values, column);
    return sql`${asEnum(expression, column) ?? expression} = any(${arrayOf(values, column)})`;
  }

  /** `= any` would walk the array for each row, where this hashes it. */
  override inListUnindexed(expression: Sql, values: readonly Stored[], column: Column): Sql {
    return sql`${expression} in (select unnest(${arrayOf(values, column)}))`;
  }

  /** It expects a third or all of the rows, and would scan the table for them. Of a range it expects one in 200. */
  override hintFewRows(rank: Sql, end: number): Sql {
    return sql`${rank} + 0 between 1 and ${text(end)}`;
  }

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
    const slots = bind(`{${keys.map((key) => key.slot).join()}}`);
    const names = columns.map((_column, i) => keyName(i));
    return sql`unnest(${slots}::int4[], ${join(arrays)}) as ${KEYS}(_slot, ${join(names)})`;
  }

  override valueList(keys: readonly NumberedKey[], column: Column): Sql {
    const values = keys.map((key) => key.values[0]);
    return sql`unnest(${arrayOf(values, column)}) as ${KEYS}(_k0)`;
  }

  async explain(run: Run, statement: Sql): Promise<string[]> {
    const rows = await run<{ 'QUERY PLAN': string }>(sql`explain ${statement}`);
    return rows.map((row) => row['QUERY PLAN']);
  }

  faultOf({ code, message }: { code?: unknown; message?: unknown }): Fault {
    if (code === '57014') return 'timeout';
    if (typeof code === 'string') return /^(08|57P0)/.test(code) ? 'connection' : undefined;
    return /connection (terminated|error|has been discarded)|not queryable/i.test(String(message))
      ? 'connection'
      : undefined;
  }
}
