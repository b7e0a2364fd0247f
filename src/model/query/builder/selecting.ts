import { COLUMN_TYPES, type ColumnType } from '../../../schema/column.js';
import { checkChoice, checkFlag, checkName, isPlainObject, show, toList } from '../../../sql/check.js';
import { QueryError } from '../../../sql/errors.js';
import type { Query } from '../query.js';
import type { Table } from '../../../orm/table/table.js';
import type { FieldsArgument } from '../../../types/clauses.js';
import type { Becomes } from '../../../types/result.js';
import type { Scoped } from '../../../types/scope.js';
import type {
  AfterAutoFields,
  AfterSelect,
  AfterSelectExcept,
  ExcludedArgument,
  Selected,
  SelectionArguments,
  SelectTypeFacts,
} from '../../../types/selection.js';
import type { Field, Selection, SqlExpression } from '../inputs.js';
import type { QueryState } from '../state.js';

/*
 * A query is built in parts, each extending the one before: selecting, filtering, ranging and joining. Their methods
 * check their arguments, record them in the state, and return the query. In the signatures, `R` is the query's result
 * and `S` is what the compiler knows about it.
 */

/** The part of a query that says which fields a row has. */
export abstract class Selecting {
  /** @internal */
  abstract _state: QueryState;
  /** @internal How errors name this query: `Articles`, or `Articles.TopComments`. */
  abstract _path: string;

  /** The table that is being searched. */
  abstract getRepository(): Table;

  /**
   * Selects only these fields of the table. A final `true` replaces what was selected before.
   *
   * @example
   * query.select(['id', 'title', { length: sql`length(body)` }]);
   */
  select<R, S, const Inputs extends readonly unknown[]>(
    this: Query<R, S>,
    ...fields: SelectionArguments<S, Inputs, boolean>
  ): Becomes<R, S, AfterSelect<S, Inputs>>;
  select(...fields: (Selection | boolean)[]): Selecting {
    const kept = fields.at(-1) === true ? [] : this._state.fields;
    this._state.fields = [...kept, ...fields.filter((field) => typeof field !== 'boolean').flat()];
    return this;
  }

  /** Selects these fields besides those that the query would select anyway. */
  selectAlso<R, S, const Inputs extends readonly unknown[]>(
    this: Query<R, S>,
    ...fields: SelectionArguments<S, Inputs>
  ): Becomes<R, S, S & { also: Selected<S, Inputs> }>;
  selectAlso(...fields: Selection[]): Selecting {
    this._state.extraFields = [...this._state.extraFields, ...fields];
    return this;
  }

  /**
   * Selects the table's columns but for these. As in CakePHP, the table may come first, and a final `true` replaces
   * what was selected before.
   *
   * @example
   * articles.find().contain('Authors', (authors) => authors.selectAllExcept(['password']));
   */
  selectAllExcept<R, S, const Names extends readonly string[], Replace extends boolean = false>(
    this: Query<R, S>,
    table: Scoped<unknown>,
    columns: ExcludedArgument<S, Names>,
    replace?: Replace,
  ): Becomes<R, S, AfterSelectExcept<S, Names, Replace>>;
  selectAllExcept<R, S, const Names extends readonly string[], Replace extends boolean = false>(
    this: Query<R, S>,
    columns: ExcludedArgument<S, Names>,
    replace?: Replace,
  ): Becomes<R, S, AfterSelectExcept<S, Names, Replace>>;
  selectAllExcept(...given: unknown[]): Selecting {
    const table = this.getRepository();
    const [owner, excluded, replace = false] = Array.isArray(given[0]) ? [table, ...given] : given;
    if (!isSameTable(owner, table) || !Array.isArray(excluded)) {
      throw new QueryError(
        `${this._path}: selectAllExcept() takes a list of this query's own columns. ` +
          'For those of an association, call it in the callback of contain() or matching().',
      );
    }
    const kept = checkFlag(QueryError, this._path, 'replacing the fields', replace) ? [] : this._state.fields;
    this._state.fields = [...kept, ...columnsExcept(table, excluded, this._path)];
    return this;
  }

  /** Keeps all of the table's columns although `select()` names some fields. */
  enableAutoFields<R, S, Enabled extends boolean = true>(
    this: Query<R, S>,
    enabled?: Enabled,
  ): Becomes<R, S, AfterAutoFields<S, Enabled>>;
  enableAutoFields(enabled = true): Selecting {
    this._state.autoFields = checkFlag(QueryError, this._path, 'enableAutoFields()', enabled);
    return this;
  }

  /** Reads computed fields as a column of the given type would be read, the same on every engine. */
  setSelectTypes<R, S, const Types extends Record<string, ColumnType>>(
    this: Query<R, S>,
    types: Types,
  ): Becomes<R, S, S & SelectTypeFacts<Types>>;
  setSelectTypes(types: Readonly<Record<string, ColumnType>>): Selecting {
    if (!isPlainObject(types))
      throw new QueryError(`${this._path}: expected types such as { total: 'integer' }, got ${show(types)}.`);
    for (const type of Object.values(types)) checkChoice(QueryError, this._path, 'column type', type, COLUMN_TYPES);
    this._state.selectTypes = { ...this._state.selectTypes, ...types };
    return this;
  }

  /** Puts an expression in the place of a column, wherever this query selects, filters or sorts by that name. */
  replaceColumn<R, S, Name extends string>(
    this: Query<R, S>,
    name: Name,
    expression: SqlExpression,
  ): Becomes<R, S, S & { replaced: Record<Name, true> }>;
  replaceColumn(name: string, expression: SqlExpression): Selecting {
    checkName(QueryError, this._path, 'column', name);
    this._state.replacements = [...this._state.replacements, [name, expression]];
    return this;
  }

  /** Keeps the first row, in the sort order, of those that agree on the selected fields or on the given ones. */
  distinct<S, const Input>(this: Scoped<S>, fields?: FieldsArgument<S, Input> | boolean): this;
  distinct(fields: Field | readonly Field[] | boolean = []): this {
    this._state.distinct = fields === false ? undefined : fields === true ? [] : toList(fields);
    return this;
  }
}

/** An association stands for its target. A table may be the same one under another alias. */
function isSameTable(given: unknown, table: Table): boolean {
  const other = given as { getTarget?(): unknown; getTable?(): string } | undefined;
  return other?.getTarget ? other.getTarget() === table : other?.getTable?.() === table.getTable();
}

/** An unknown name is an error: with `pasword` ignored, the password would be selected. */
function columnsExcept(table: Table, excluded: readonly unknown[], path: string): string[] {
  const columns = table.getSchema().columns();
  const prefix = `${table.getAlias()}.`;
  const names = excluded.map((name) => {
    const bare = typeof name === 'string' && name.startsWith(prefix) ? name.slice(prefix.length) : name;
    return checkChoice(QueryError, path, 'column', bare, columns);
  });
  const kept = columns.filter((name) => !names.includes(name));
  if (kept.length === 0) throw new QueryError(`${path}: selectAllExcept() leaves no column. Keep at least one.`);
  return kept;
}
