import { decode, type Stored } from '../../schema/decode.js';
import { inspectClass, warnOfGetters } from './class-checks.js';
import { generateHydrator } from './generated-hydrator.js';
import { lacksJson, teachJson } from './json.js';
import { createEntity, setField } from './mutators.js';
import { type Hydrate, isShared, layoutOf, type Shape } from './shape.js';
import { copyOf, type Snapshot, Tracked } from './state.js';

export type { Hydrate, Shape };

type Build = (row: Stored[], loaded: readonly unknown[][], n: number) => object | null;

function builderFor(shape: Shape): Build {
  const { entityClass, fields, presentAt } = shape;
  const layout = layoutOf(shape);
  const nested = shape.nested.map((child) => ({ name: child.name, build: builderFor(child.shape) }));
  return (row, loaded, n) => {
    if (presentAt !== undefined && row[presentAt] === null) return null;
    const object = entityClass ? createEntity(entityClass) : {};
    // Made at its full length, since a list that grows keeps room to spare.
    const snapshot = new Array<unknown>(layout.length + 1).fill(layout) as Snapshot;
    let next = 1;
    const add = (name: string, value: unknown, original: unknown): void => {
      setField(object, name, value);
      snapshot[next++] = original;
    };
    for (const { name, at, column } of fields)
      add(name, decode(row[at], column), isShared(column) ? copyOf(row[at]) : row[at]);
    for (const { name, build } of nested) {
      const child = build(row, loaded, n);
      add(name, child, child);
    }
    for (const { name, at } of shape.loaded) add(name, loaded[at][n], entityClass && copyOf(loaded[at][n]));
    if (object instanceof Tracked) Tracked.link(object, snapshot);
    else if (Object.values(object).some(lacksJson)) teachJson(object);
    return object;
  };
}

function inspectClasses({ entityClass, fields, nested }: Shape): void {
  if (entityClass) {
    inspectClass(entityClass);
    warnOfGetters(
      entityClass,
      fields.flatMap(({ name, column }) => (column?.nativeType ? name : [])),
    );
  }
  for (const { shape } of nested) inspectClasses(shape);
}

let mayGenerate = true;

/** Generated code where the runtime allows it, and a loop over the fields where it does not. */
export function hydratorFor(shape: Shape): Hydrate {
  inspectClasses(shape);
  try {
    if (mayGenerate) return generateHydrator(shape);
  } catch {
    mayGenerate = false;
  }
  const build = builderFor(shape);
  return (rows, loaded) => rows.map((row, n) => build(row, loaded, n)!);
}
