import { ExpressionWrapper } from 'kysely';
import type { Table } from '../../orm/table/table.js';
import { encode } from '../../schema/encode.js';
import { show } from '../../sql/check.js';
import { and, join, type Sql, sql, text, toNode } from '../../sql/fragment.js';
import { getOwn } from '../../sql/object.js';
import { ConditionParser, keysMatch } from '../query/conditions.js';
import type { Conditions } from '../query/inputs.js';
import type { Query } from '../query/query.js';
import { Resolver } from '../query/resolver.js';
import { Source } from '../query/source.js';
import type { Association } from './association.js';
import { splitConditions } from './conditions.js';

// Conditions that name an association's source, for statements in which it has another alias or is not joined at all.

/** The alias of the source's table in a subquery of ours, and in the statement of a `via`. */
export const SOURCE_ALIAS = '_source';

/**
 * The association's conditions, with those that name the source as one expression.
 *
 * @param alias What the source is called in that expression.
 * @param wrap Makes the expression from those conditions.
 */
function rewritten(
  association: Association,
  alias: string,
  wrap: (conditions: Sql[], source: Source, child: Source) => Sql,
): Conditions[] {
  const sourceOf = (table: Table, name: string, above?: Source, sqlAlias = name): Source => {
    const made = new Source(table._context.dialect, name, table.getSchema(), [], above);
    made.nameInSql(sqlAlias);
    return made;
  };
  const table: Table = association.getSource();
  let source: Source | undefined;
  for (const name of table._aliases) source = sourceOf(table, name, source, alias);
  const target = sourceOf(association.getTarget(), association.getTarget().getAlias(), source);
  const junction = association._junction();
  const child = junction ? sourceOf(junction, junction.getAlias(), target) : target;

  const split = splitConditions(association);
  const parser = new ConditionParser(new Resolver(target, association._path));
  const test = wrap(parser.parse([...split.source, ...split.correlated]), source!, child);
  return [...split.junction, ...split.target, new ExpressionWrapper(toNode(test))];
}

/** The association's conditions, for a statement in which the source goes by this alias. */
export function conditionsBeside(association: Association, alias: string): Conditions[] {
  return rewritten(association, alias, (conditions) => and(conditions));
}

/**
 * The association's conditions, for a statement on its target alone. Where they name the source, they mean the stored
 * row that the target's is linked to.
 *
 * @param scopes What that row must meet besides.
 */
export function conditionsOnStored(association: Association, scopes: readonly Conditions[]): Conditions[] {
  return rewritten(association, SOURCE_ALIAS, (conditions, source, child) => {
    const { sourceKey, childKey } = association._keys();
    const linked = keysMatch(child.columns(childKey), source.columns(sourceKey));
    const parser = new ConditionParser(new Resolver(source, association._path));
    const all = [...linked, ...conditions, ...parser.parseScopes(association.getSource(), scopes)];
    return sql`exists (select 1 from ${source.table} where ${and(all)})`;
  });
}

/**
 * The association's conditions, for a write on its target. The source is the values that `row` holds now, or else the
 * stored row. That may be marked as deleted, since a cascade must still find its children.
 */
export function conditionsFor(association: Association, row?: object): Conditions[] {
  if (!association._namesSource()) return [association.getConditions()];
  const { _scopes: scopes }: Table = association.getSource();
  if (!row) return conditionsOnStored(association, scopes.conditions(scopes.soft.map(({ name }) => name)));
  return rewritten(
    association,
    SOURCE_ALIAS,
    (conditions, source) => sql`exists (select 1 from ${tableOf(row, source, conditions)} where ${and(conditions)})`,
  );
}

/** If an association's conditions name its source, puts others in their place in a query that it has made. */
export function tieToSource(association: Association, { _state: state }: Query, replacement: () => Conditions): void {
  const at = association._namesSource() ? state.conditions.indexOf(association.getConditions()) : -1;
  if (at >= 0) state.conditions = state.conditions.with(at, replacement());
}

/** A table of one row. The union with an empty select gives each value its column's type and collation. */
function tableOf(row: object, { dialect, schema, quoted, alias }: Source, conditions: Sql[]): Sql {
  const spelt = dialect.compile(and(conditions)).sql.toLowerCase();
  const columns = [...schema!.byName.values()].filter(({ nativeName }) => spelt.includes(nativeName.toLowerCase()));
  const values = columns.map((column) => {
    const value = getOwn(row, column.name) ?? null;
    return value === null ? text('null') : dialect.values.bind(encode(value, column, alias, show(column.name)), column);
  });
  const names = join(columns.map((column) => column.quoted));
  return sql`(select ${names} from ${schema!.quoted} where 1 = 0 union all select ${join(values)}) as ${quoted}`;
}
