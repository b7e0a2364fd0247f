import { decoderFor } from '../../schema/decode.js';
import { holdsPlainIntegers } from '../../schema/types.js';
import { Cache, memoized } from '../../sql/cache.js';
import type { Entity } from './entity.js';
import { lacksJson, teachJson } from './json.js';
import { createEntity, mutatedFields, setField } from './mutators.js';
import { type Hydrate, isShared, layoutOf, mayLackJson, type Shape } from './shape.js';
import { copyOf, Tracked } from './state.js';

const compiled = new Cache<(helpers: unknown[]) => Hydrate>(500);

let classCount = 0;
const numberOf = memoized((_entityClass: typeof Entity): number => classCount++);

/**
 * Writes one function per result shape, which does what the loop in hydrator.ts does, several times faster.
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
    const isDone = holdsPlainIntegers(column)
      ? `typeof (value = row[${at}]) === 'number' || value`
      : `(value = row[${at}])`;
    return `(${isDone} === null ? value : ${this.#use(decoder)}(value))`;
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
    const checks = fields
      .filter(({ column }) => mayLackJson(column))
      .map(({ name }) => `${this.#use(lacksJson)}(${variable}[${JSON.stringify(name)}])`);
    const teach = checks.length > 0 ? `if (${checks.join(' || ')}) ${this.#use(teachJson)}(${variable});` : '';
    return `${variable} = { ${entries.map(([name, value]) => `${key(name)}: ${value}`).join(', ')} }; ${teach}`;
  }

  #entity(shape: Shape, variable: string, entries: [string, string][]): string {
    const { entityClass, fields, nested } = shape;
    const stores = entries.map(([name, value]) =>
      name in entityClass!.prototype
        ? `${this.#use(setField)}(${variable}, ${JSON.stringify(name)}, ${value});`
        : `${variable}[${JSON.stringify(name)}] = ${value};`,
    );
    const copy = (value: string): string => `${this.#use(copyOf)}(${value})`;
    const snapshot = [
      this.#use(layoutOf(shape)),
      ...fields.map(({ at, column }) => (isShared(column) ? copy(`row[${at}]`) : `row[${at}]`)),
      ...entries.slice(fields.length).map(([, value], i) => (i < nested.length ? value : copy(value))),
    ];
    const Class = this.#use(entityClass);
    const create = mutatedFields(entityClass!.prototype) ? `${this.#use(createEntity)}(${Class})` : `new ${Class}()`;
    // V8 is fastest where code meets one class only, so the number keeps two classes from sharing theirs.
    return `${variable} = ${create} /* ${numberOf(entityClass!)} */; ${stores.join(' ')}
      ${this.#use(Tracked.link)}(${variable}, [${snapshot.join()}]);`;
  }
}

/** Throws where code cannot be made from text. */
export function generateHydrator(shape: Shape): Hydrate {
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
