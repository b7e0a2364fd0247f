import type { OperationNode } from 'kysely';
import { Resolver } from '../../model/query/resolver.js';
import { Source } from '../../model/query/source.js';
import type { Table } from '../../orm/table/table.js';
import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { refusal, toStored } from '../../schema/encode.js';
import { show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import type { Sql } from '../../sql/fragment.js';

/** What is written to a column: a stored value or an Expression. */
export type Cell = Stored;

/** Resolves names in a statement that writes to a table, where that goes by `name`. */
export function resolverFor(table: Table, name = table.getSchema().bareName): Resolver {
  const source = new Source(table._context.dialect, table.getAlias(), table.getSchema(), []);
  source.nameInSql(name);
  return new Resolver(source, table.getAlias());
}

/** A user's SQL in the place of a value. */
export class Expression {
  readonly sql: Sql;

  constructor(
    private readonly table: Table,
    node: OperationNode,
  ) {
    this.sql = resolverFor(table).expression(node).sql;
  }

  /** Whether the name of one of the table's columns is in its text. */
  mayNameColumn(): boolean {
    const text = this.table._context.dialect
      .compile(this.sql)
      .sql.toLowerCase()
      .replace(/\bdefault\s*\(.*?\)/g, '');
    return this.table.getSchema().reflected.columns.some(({ nativeName }) => text.includes(nativeName.toLowerCase()));
  }
}

export const isExpression = (cell: Cell): cell is Expression => typeof cell === 'object' && cell instanceof Expression;

/** A value as it is written. */
export function storedOrFail(value: unknown, column: Column, path: string, previous?: Stored): Stored {
  const stored = toStored(value, column, previous);
  if (stored !== undefined) return stored;
  const advice = value === undefined ? ' Leave it out, or pass null.' : '';
  const expected = refusal(value, column).replace(/^E(.*)\.$/s, 'e$1');
  throw new QueryError(`${path}: ${expected} for ${show(column.name)}, got ${show(value)}.${advice}`);
}
