import { type Column, computedColumn } from '../schema/column.js';
import { storedAs, TYPES } from '../schema/types.js';
import { QueryError } from '../sql/errors.js';

export type AggregateName = 'count' | 'sum' | 'avg' | 'min' | 'max';

/** What an aggregate's values are decoded and compared by. */
export function aggregateColumn(name: AggregateName, column: Column | undefined, path: string): Column {
  if (name === 'count') return computedColumn(name, 'integer');
  const isExtreme = name === 'min' || name === 'max';
  const types = column ? [column.type, column.storedType] : [];
  const fits = types.every((type) =>
    isExtreme ? TYPES[type].aggregates !== 'none' : TYPES[type].aggregates === 'numeric',
  );
  if (!column || !fits) {
    const what = column ? `'${column.name}', which is of type ${column.type}` : 'whole rows';
    const choices = isExtreme ? 'numbers, text, booleans, dates or times' : 'numbers';
    throw new QueryError(`${path}: there is no ${name} of ${what}. Name a column of ${choices}.`);
  }
  if (isExtreme) return { ...column, nullable: true };
  if (name === 'avg') return computedColumn(name, 'float');
  // A sum outgrows its column's precision.
  return { ...computedColumn(name, column.type), scale: storedAs(column.type) === 'decimal' ? column.scale : null };
}
