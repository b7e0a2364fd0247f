import type { Column } from '../schema/column.js';
import { decoderFor, type Stored } from '../schema/decode.js';
import { Cache, memoized } from '../support/cache.js';
import { setOwn } from '../support/object.js';
import type { Entity } from './entity.js';
import { teachJson } from './json.js';
import { copyOf, type Layout, Tracked } from './state.js';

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

const compiled = new Cache<(helpers: unknown[]) => Hydrate>(500);

let classCount = 0;
const numberOf = memoized((_entityClass: typeof Entity): number => classCount++);

/**
 * Writes one function per result shape, since a generic loop over the fields is several times slower.
 * Names enter the code only as JSON strings, and everything else as `helpers`.
 */
class Writer {
  readonly helpers: unknown[] = [];
  #objects = 0;

  #use(helper: unknown): string {
    const known = this.helpers.indexOf(helper);
    return `h${known >= 0 ? known : this.helpers.push(helper) - 1}`;
  }

  #decoded({ at, column }: Shape['fields'][number]): string {
    const decoder = column && decoderFor(column);
    if (!decoder) return `row[${at}]`;
    const isDone =
      column.type === 'integer' ? `typeof (value = row[${at}]) === 'number' || value` : `(value = row[${at}])`;
    return `(${isDone} === null ? value : ${this.#use(decoder)}(value, ${column.scale}))`;
  }

  /** The statements that build a shape, and the variable that they leave it in. */
  write(shape: Shape): { code: string; variable: string } {
    const variable = `o${this.#objects++}`;
    const nested = shape.nested.map((child) => this.write(child.shape));
    const entries: [name: string, value: string][] = [
      ...shape.fields.map((field): [string, string] => [field.name, this.#decoded(field)]),
      ...shape.nested.map(({ name }, i): [string, string] => [name, nested[i].variable]),
      ...shape.loaded.map(({ name, at }): [string, string] => [name, `loaded[${at}][n]`]),
    ];
    const build = shape.entityClass ? this.#entity(shape, variable, entries) : this.#plain(shape, variable, entries);
    const body = nested.map(({ code }) => code).join('') + build;
    const guard = shape.presentAt === undefined ? '' : `if (row[${shape.presentAt}] !== null) `;
    return { code: `let ${variable} = null; ${guard}{ ${body} }\n`, variable };
  }

  #plain({ fields }: Shape, variable: string, entries: [string, string][]): string {
    const key = (name: string): string => (name === '__proto__' ? '["__proto__"]' : JSON.stringify(name));
    const checks = fields.flatMap(({ name, column }) => {
      const value = `${variable}[${JSON.stringify(name)}]`;
      if (column?.type === 'binary') return [`${value} !== null`];
      return !column || column.type === 'integer' || column.type === 'other' ? [`typeof ${value} === 'bigint'`] : [];
    });
    const teach = checks.length > 0 ? `if (${checks.join(' || ')}) ${this.#use(teachJson)}(${variable});` : '';
    return `${variable} = { ${entries.map(([name, value]) => `${key(name)}: ${value}`).join(', ')} }; ${teach}`;
  }

  #entity({ entityClass, fields, nested, loaded }: Shape, variable: string, entries: [string, string][]): string {
    const layout: Layout = [...fields, ...nested, ...loaded].map(({ name }, i) => ({
      name,
      column: fields[i]?.column,
    }));
    const stores = entries.map(([name, value]) =>
      name in entityClass!.prototype
        ? `${this.#use(setOwn)}(${variable}, ${JSON.stringify(name)}, ${value});`
        : `${variable}[${JSON.stringify(name)}] = ${value};`,
    );
    const copy = (value: string): string => `${this.#use(copyOf)}(${value})`;
    const snapshot = [
      this.#use(layout),
      // A driver's array is the very one that the entity holds.
      ...fields.map(({ at, column }) => (column?.type === 'other' ? copy(`row[${at}]`) : `row[${at}]`)),
      ...entries.slice(fields.length).map(([, value], i) => (i < nested.length ? value : copy(value))),
    ];
    // V8 is fastest where code meets one class only, so the number keeps two classes from sharing theirs.
    return `${variable} = new ${this.#use(entityClass)}(/* ${numberOf(entityClass!)} */); ${stores.join(' ')}
      ${this.#use(Tracked.link)}(${variable}, [${snapshot.join()}]);`;
  }
}

export function hydratorFor(shape: Shape): Hydrate {
  const writer = new Writer();
  const { code, variable } = writer.write(shape);
  const source = `
    const [${writer.helpers.map((_helper, i) => `h${i}`).join()}] = helpers;
    return (rows, loaded) => {
      const objects = new Array(rows.length);
      for (let n = 0, value; n < rows.length; n++) {
        const row = rows[n];
        ${code}
        objects[n] = ${variable};
      }
      return objects;
    };`;
  const create =
    compiled.get(source) ?? compiled.set(source, new Function('helpers', source) as (helpers: unknown[]) => Hydrate);
  return create(writer.helpers);
}
