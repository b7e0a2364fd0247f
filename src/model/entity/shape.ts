import type { Column } from '../../schema/column.js';
import type { Stored } from '../../schema/decode.js';
import { typeTraits } from '../../schema/types.js';
import type { Entity } from './entity.js';
import type { Layout } from './state.js';

/** How the values of a row become one object, with the objects of joined tables inside it. */
export interface Shape {
  /** Missing for a plain object. */
  entityClass?: typeof Entity;
  fields: { name: string; at: number; column?: Column }[];
  nested: { name: string; shape: Shape }[];
  /** Properties that other statements have fetched, each with the position of its list in `loaded`. */
  loaded: { name: string; at: number }[];
  /** The position that is null when a joined row is missing. */
  presentAt?: number;
}

/** Each list of `loaded` has a value for every row. */
export type Hydrate = (rows: readonly Stored[][], loaded: readonly unknown[][]) => object[];

export function layoutOf({ fields, nested, loaded }: Shape): Layout {
  return [...fields, ...nested, ...loaded].map(({ name }, i) => ({ name, column: fields[i]?.column }));
}

/** Whether a column's values may be of a kind that JSON lacks. */
export function mayLackJson(column: Column | undefined): boolean {
  return !column || typeTraits(column).mayLackJson;
}

/** Whether the value that the driver gave is the very one that the entity holds, and can be edited in place. */
export const isShared = (column: Column | undefined): boolean =>
  column !== undefined && typeTraits(column).form === 'raw';
