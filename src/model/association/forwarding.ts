import { dynamicFinder } from '../query/dynamic-finder.js';

type Members = Record<string, unknown>;

/**
 * Passes on to a target whatever the instances of a class lack. The proxy is at the end of the prototype chain, so
 * their own members cost nothing more.
 */
export function forward(Class: { prototype: object }, targetOf: (instance: object) => object | undefined): void {
  const get = (base: object, name: string | symbol, instance: object): unknown => {
    // `await` and JSON look for `then` and `toJSON` on any object. Making the target for that would be too early.
    if (typeof name === 'symbol' || name in base || /^(_|then$|toJSON$)/.test(name))
      return Reflect.get(base, name, instance);
    const target = targetOf(instance) as Members | undefined;
    // A dynamic finder goes through the instance's own find(), and so keeps its conditions.
    const finder = target && !(name in target) ? dynamicFinder(name) : undefined;
    if (finder) return finder;
    const member = target?.[name];
    return typeof member === 'function' ? member.bind(target) : member;
  };
  Object.setPrototypeOf(Class.prototype, new Proxy({}, { get }));
}
