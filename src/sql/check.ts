import { inspect } from 'node:util';

type ErrorClass = new (message: string) => Error;

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  // Query-string parsers build their objects on an empty prototype of their own.
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function isPromise(value: unknown): value is Promise<unknown> {
  return typeof (value as Promise<unknown> | undefined)?.then === 'function';
}

export function toList<T>(value: T | readonly T[]): T[] {
  return Array.isArray(value) ? [...(value as T[])] : [value as T];
}

/** A value as an error message shows it: short, and on one line. */
export function show(value: unknown): string {
  const shown = inspect(value, { depth: 0, maxStringLength: 80, maxArrayLength: 5, breakLength: Infinity });
  return shown.length > 200 ? `${shown.slice(0, 200)}...` : shown;
}

export function unknownName(path: string, what: string, name: unknown, choices: Iterable<string>): string {
  const valid = [...choices];
  const advice = valid.length > 0 ? `Use one of: ${valid.join(', ')}.` : 'There are none to choose from.';
  return `${path}: unknown ${what} ${show(name)}. ${advice}`;
}

export function checkChoice<T extends string>(
  Failure: ErrorClass,
  path: string,
  what: string,
  value: unknown,
  choices: readonly T[],
): T {
  if (!choices.includes(value as T)) throw new Failure(unknownName(path, what, value, choices));
  return value as T;
}

/** Without `choices`, any names will do. */
export function checkOptions(Failure: ErrorClass, path: string, options: unknown, choices?: readonly string[]): void {
  if (!isPlainObject(options)) throw new Failure(`${path}: expected an object of options, got ${show(options)}.`);
  if (choices) for (const name of Object.keys(options)) checkChoice(Failure, path, 'option', name, choices);
}

export function checkWhole(Failure: ErrorClass, path: string, what: string, value: unknown, least: number): number {
  if (Number.isSafeInteger(value) && (value as number) >= least) return value as number;
  throw new Failure(`${path}: expected a whole number from ${least} for the ${what}, got ${show(value)}.`);
}

export function checkName(Failure: ErrorClass, path: string, what: string, value: unknown): string {
  if (typeof value === 'string' && value !== '') return value;
  throw new Failure(`${path}: expected a name for the ${what}, got ${show(value)}.`);
}

/** A name or a list of names, as the columns of a key are given. */
export function checkNames(Failure: ErrorClass, path: string, what: string, value: unknown): string[] {
  const names = toList(value);
  if (names.length === 0) throw new Failure(`${path}: the ${what} is empty. Name at least one column.`);
  return names.map((name) => checkName(Failure, path, what, name));
}

export function checkFlag(Failure: ErrorClass, path: string, what: string, value: unknown): boolean {
  if (typeof value === 'boolean') return value;
  throw new Failure(`${path}: expected true or false for ${what}, got ${show(value)}.`);
}
