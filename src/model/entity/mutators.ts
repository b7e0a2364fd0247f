import { isPlainObject, isPromise, show } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { type Fields, setOwn } from '../../sql/object.js';

/** By field, a function from the value that is assigned to the one that the entity holds. */
export type Mutators = Readonly<Record<string, (value: never, entity: never) => unknown>>;

interface MutatingClass {
  name: string;
  prototype: object;
  mutators: Mutators;
}

export const NO_MUTATORS: Mutators = Object.freeze({});

/** Under this, a prototype has the fields with mutators: its class's own, and those that it inherits. */
const FIELDS = Symbol('mutated fields');

type Holder = Record<symbol, unknown> & { [FIELDS]?: ReadonlyMap<string, MutatedField> };

const setters = new WeakSet<object>();

export const isMutatorSetter = (setter: object): boolean => setters.has(setter);

/**
 * A field with a mutator is an accessor, where other fields are plain properties. The prototype's setter catches the
 * first assignment, and gives the entity an enumerable accessor of its own.
 */
class MutatedField {
  readonly #slot = Symbol();
  readonly #accessor: PropertyDescriptor;

  constructor(
    Class: MutatingClass,
    private readonly name: string,
    mutator: unknown,
  ) {
    const path = `${Class.name}.mutators.${name}`;
    if (typeof mutator !== 'function')
      throw new ConfigurationError(`${path}: expected a function, got ${show(mutator)}.`);
    const own = Object.getOwnPropertyDescriptor(Class.prototype, name);
    if (own?.set) throw new ConfigurationError(`${path}: the class has a setter of that name too. Remove the setter.`);
    const slot = this.#slot;
    const assign = (entity: object, given: unknown): void => {
      if (given === undefined) return this.store(entity, given);
      const value: unknown = mutator.call(Class.mutators, given, entity);
      if (isPromise(value)) {
        value.then(undefined, () => {});
        throw new ConfigurationError(`${path}: a mutator cannot be async. Do async work in Model.beforeSave.`);
      }
      if (value !== undefined) this.store(entity, value);
    };
    function set(this: object, value: unknown): void {
      assign(this, value);
    }
    function get(this: Holder): unknown {
      return this[slot];
    }
    setters.add(set);
    this.#accessor = { get, set, enumerable: true, configurable: true };
    Object.defineProperty(Class.prototype, name, { get: own?.get, set, configurable: true });
  }

  store(entity: object, value: unknown): void {
    Object.defineProperty(entity, this.#slot, { value, writable: true, configurable: true });
    Object.defineProperty(entity, this.name, this.#accessor);
  }
}

const installed = new WeakSet<object>();

export function installMutators(Class: MutatingClass): void {
  const { mutators, prototype } = Class;
  if (mutators === NO_MUTATORS || installed.has(Class)) return;
  installMutators(Object.getPrototypeOf(Class) as MutatingClass);
  if (Object.hasOwn(Class, 'mutators')) {
    if (!isPlainObject(mutators))
      throw new ConfigurationError(`${Class.name}.mutators: expected an object of functions, got ${show(mutators)}.`);
    const fields = new Map(mutatedFields(prototype));
    for (const [name, mutator] of Object.entries(mutators)) fields.set(name, new MutatedField(Class, name, mutator));
    Object.defineProperty(prototype, FIELDS, { value: fields });
  }
  installed.add(Class);
}

export function mutatedFields(entity: object): ReadonlyMap<string, MutatedField> | undefined {
  return (entity as Holder)[FIELDS];
}

/** The fields whose accessor is hidden by a plain property, which a class field without `declare` makes. */
export function shadowedFields(entity: object): string[] {
  const names = [...(mutatedFields(entity)?.keys() ?? [])];
  return names.filter((name) => Object.getOwnPropertyDescriptor(entity, name)?.writable !== undefined);
}

export function createEntity<Instance extends object>(Class: new () => Instance): Instance {
  const entity = new Class();
  if (mutatedFields(entity))
    for (const name of shadowedFields(entity)) setField(entity, name, (entity as Fields)[name]);
  return entity;
}

/** Sets a field as it is given, past its mutator. */
export function setField(entity: object, name: string, value: unknown): void {
  const field = mutatedFields(entity)?.get(name);
  if (field) field.store(entity, value);
  else setOwn(entity, name, value);
}

function hasSetter(holder: object | null, name: string): boolean {
  if (!holder || holder === Object.prototype) return false;
  const found = Object.getOwnPropertyDescriptor(holder, name);
  return found ? found.set !== undefined : hasSetter(Object.getPrototypeOf(holder) as object | null, name);
}

/** Sets a field through its mutator, or through the setter that a field which is no column may have. */
export function assignField(entity: object, name: string, value: unknown): void {
  if (!(name in entity) || hasSetter(entity, name)) (entity as Fields)[name] = value;
  else setOwn(entity, name, value);
}
