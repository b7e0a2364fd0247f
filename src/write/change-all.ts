import type { Row } from '../model/entity/entity.js';
import { isEmpty } from '../model/query/condition-tree.js';
import { ConditionParser } from '../model/query/conditions.js';
import { nodeOf } from '../model/query/expression.js';
import type { Resolver } from '../model/query/resolver.js';
import type { Table } from '../orm/table/table.js';
import { checkOptions, isPlainObject, show } from '../sql/check.js';
import { QueryError } from '../sql/errors.js';
import { and, clause, type Sql, sql, TRUE } from '../sql/fragment.js';
import { Expression, resolverFor, storedOrFail } from './statements/cell.js';
import type { Attempt } from './attempt.js';
import type { BulkOptions, DeleteAllOptions } from './options.js';
import { type Write, write } from './pipeline.js';
import { isSoft, marksOf, RowScope, scopeOfDelete } from './row-scope.js';
import { WriteStatement } from './statements/statement.js';

// The writes that pick their rows by conditions, in one statement.

export function updateAll(table: Table, fields: unknown, conditions: unknown, options: BulkOptions): Promise<number> {
  return write(table, () => {
    checkOptions(QueryError, table.getAlias(), options, ['all']);
    checkNotEmpty(table, 'update', conditions, options);
    return describeUpdate(table, fields, conditions, RowScope.of(table));
  }) as Promise<number>;
}

export function deleteAll(table: Table, conditions: unknown, options: DeleteAllOptions): Promise<number> {
  return write(table, () => {
    checkOptions(QueryError, table.getAlias(), options, ['all', 'hard']);
    checkNotEmpty(table, 'delete', conditions, options);
    return describeDelete(table, conditions, options);
  }) as Promise<number>;
}

function checkNotEmpty(table: Table, verb: string, conditions: unknown, { all }: BulkOptions): void {
  if (all === true || !isEmpty(table, conditions)) return;
  throw new QueryError(
    `${table.getAlias()}: ${verb}All() with empty conditions would ${verb} every row. If that is meant, pass { all: true } last.`,
  );
}

export function describeDelete(table: Table, conditions: unknown, options: Row): Write<number> {
  const scope = scopeOfDelete(table, options);
  if (!isSoft(table, options)) return describe(table, conditions, scope);
  const mark = async (attempt: Attempt): Promise<number> => {
    const marks = await marksOf(table, { ...options }, []);
    // The marks are there to take rows out of a scope, so the scope has no say about them.
    return describe(table, conditions, scope, (resolver) => assignments(table, marks, resolver, undefined)).send(
      attempt,
    );
  };
  return { tables: [table], statements: 'one', hasUserHooks: false, send: mark };
}

export function describeUpdate(table: Table, fields: unknown, conditions: unknown, scope?: RowScope): Write<number> {
  return describe(table, conditions, scope, (resolver) => assignments(table, fields, resolver, scope));
}

function describe(
  table: Table,
  conditions: unknown,
  scope?: RowScope,
  set?: (resolver: Resolver) => Sql[],
): Write<number> {
  const resolver = resolverFor(table, table.getAlias());
  const given = new ConditionParser(resolver).parse([conditions ?? {}]).filter((condition) => condition !== TRUE);
  const where = scope ? [...given, scope.toSql(resolver)] : given;
  const { writes } = table._context.dialect;
  const [head, tail] = writes.changeAliased(
    set ? 'update' : 'delete',
    table.getSchema().quoted,
    resolver.source.quoted,
  );
  const statement = sql`${head}${clause('set', set?.(resolver) ?? [])}${tail}${clause('where', where, and)}`;
  return {
    tables: [table],
    statements: 'one',
    hasUserHooks: false,
    send: () => new WriteStatement(table).change(statement),
  };
}

function assignments(table: Table, fields: unknown, resolver: Resolver, scope: RowScope | undefined): Sql[] {
  const { source, path } = resolver;
  if (!isPlainObject(fields) || Object.keys(fields).length === 0)
    throw new QueryError(`${path}: expected an object with the columns to set, got ${show(fields)}.`);
  return Object.entries(fields).map(([name, value]) => {
    const column = resolver.term(name).column!;
    const node = nodeOf(value);
    const stored = node ? undefined : storedOrFail(value, column, path);
    scope?.check(column, node ? new Expression(table, node) : stored);
    return sql`${column.quoted} = ${node ? resolver.expression(node).sql : source.dialect.values.bind(stored, column)}`;
  });
}
