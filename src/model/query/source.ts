import type { OperationNode } from 'kysely';
import type { Dialect } from '../../engines/dialect.js';
import { type Column, isUnique } from '../../schema/column.js';
import type { TableSchema } from '../../schema/table-schema.js';
import { EMPTY, type Sql, sql, type SqlText } from '../../sql/fragment.js';

/** Something with a value in every row: a column of a source, or an expression. */
export interface Term {
  sql: Sql;
  /** What it is called in a select list, if that name is free. */
  name?: string;
  /** How its values are read and bound. Missing if its type is not known. */
  column?: Column;
  nullable: boolean;
  /** Set for a plain column only. */
  source?: Source;
  /** For an expression: the node as the user gave it. */
  node?: OperationNode;
  /** For a field of `selectAggregates()`: what it computes, and the key of the row that it is computed for. */
  aggregate?: { call: string; key: readonly Term[] };
  /** Read so that it compares equal to itself, as a cursor needs, and not decoded. */
  isPosition?: boolean;
}

/** A table in a statement, with the sources that are joined below it. */
export class Source {
  readonly below: Source[] = [];
  /** The aliases of the select list. */
  readonly computed = new Map<string, Term>();
  /** What `replaceColumn()` has put in the place of columns. */
  readonly replaced = new Map<string, Term>();
  /** Its alias in SQL, which differs from `alias` if that is taken or too long. */
  sqlAlias = '';
  quoted: SqlText = EMPTY;
  /** Columns of other sources whose values settle which row of this one is joined. */
  follows: Term[] | undefined;
  readonly #terms = new Map<string, Term>();

  /**
   * @param schema Missing for a subquery or a common table expression, whose columns we cannot know.
   * @param isOptional Whether a left join can leave all its columns null.
   */
  constructor(
    readonly dialect: Dialect,
    readonly alias: string,
    readonly schema: TableSchema | undefined,
    private readonly primaryKey: readonly string[],
    readonly above?: Source,
    readonly isOptional = false,
  ) {
    above?.below.push(this);
  }

  nameInSql(name: string): void {
    this.sqlAlias = name;
    this.quoted = this.dialect.quote(name);
  }

  /** The table, as FROM and JOIN name it. */
  get table(): Sql {
    return sql`${this.schema!.quoted} as ${this.quoted}`;
  }

  /** One of the table's own columns. The same name always gives the same object. */
  column(name: string): Term | undefined {
    let term = this.#terms.get(name);
    if (term) return term;
    const column = this.schema?.byName.get(name);
    if (this.schema && !column) return undefined;
    const reference = `${this.quoted}.${column?.quoted ?? this.dialect.quote(name)}` as SqlText;
    term = { sql: reference, name, column, nullable: this.isOptional || (column?.nullable ?? true), source: this };
    this.#terms.set(name, term);
    return term;
  }

  columns(columns: readonly Column[]): Term[] {
    return columns.map(({ name }) => this.column(name)!);
  }

  /** A column as users mean it, which may have been replaced. */
  field(name: string): Term | undefined {
    return this.replaced.get(name) ?? this.column(name);
  }

  fieldNames(): string[] {
    const names = this.schema?.columns() ?? [];
    return this.replaced.size === 0 ? names : [...new Set([...names, ...this.replaced.keys()])];
  }

  /** The columns that tell its rows apart, if there are any. */
  get key(): Term[] | undefined {
    const names =
      this.primaryKey.length > 0
        ? this.primaryKey
        : this.schema
            ?.indexes()
            .find(({ unique, columns }) => unique && columns.every((name) => !this.schema!.getColumn(name)!.nullable))
            ?.columns;
    return names?.map((name) => this.column(name)!);
  }

  /** Whether at most one of its rows has any given values in these columns. */
  isUniqueOn(terms: readonly Term[]): boolean {
    const names = terms.filter(({ source }) => source === this).map(({ name }) => name);
    const hasKey = this.primaryKey.length > 0 && this.primaryKey.every((name) => names.includes(name));
    return hasKey || isUnique(this.schema?.indexes() ?? [], names);
  }

  /** This source and those below it, nearest first. */
  family(): Source[] {
    const sources: Source[] = [this];
    for (const source of sources) sources.push(...source.below);
    return sources;
  }

  /** The sources that a name here can mean, nearest first. */
  visible(): Source[] {
    return this.above ? [...new Set([...this.family(), ...this.above.visible()])] : this.family();
  }
}
