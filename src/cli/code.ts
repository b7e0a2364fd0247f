import { dirname, relative, sep } from 'node:path';
import { camelize, underscore } from '../sql/inflect.js';

/** A string literal. Every name from a database goes through here, so that none can become code. */
export function quote(text: string): string {
  const escaped = text
    .replace(/['\\]/g, '\\$&')
    .replace(/[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu, (odd) => `\\u{${odd.codePointAt(0)!.toString(16)}}`);
  return `'${escaped}'`;
}

export const union = (names: readonly string[]): string => [...new Set(names)].map(quote).join(' | ') || 'never';

export const block = (head: string, lines: readonly string[], end = ''): string[] =>
  lines.length === 0 ? [`${head} {}${end}`] : [`${head} {`, ...lines.map((line) => `  ${line}`), `}${end}`];

export function propertyKey(name: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(name) ? name : quote(name);
}

/** `ORDER_LINES` and `order lines` to `OrderLines`. It may be empty. */
export function pascalCase(name: string): string {
  return camelize(underscore(name.normalize().replace(/[^\p{L}\d]|\P{ID_Continue}/gu, '_')).replace(/^_+/, ''));
}

/** The same, as an identifier. */
export function typeName(name: string): string {
  return pascalCase(name).replace(/^(?!\p{L})/u, 'T');
}

/** Hands out names that differ in more than case, as those of files and SQL aliases must. */
export class Names {
  readonly #taken: Set<string>;

  constructor(reserved: Iterable<string> = []) {
    this.#taken = new Set([...reserved].map((name) => name.toLowerCase()));
  }

  has(name: string): boolean {
    return this.#taken.has(name.toLowerCase());
  }

  /** The first choice that is free, or else the last with a number. */
  take(...choices: string[]): string {
    let name = choices.find((choice) => !this.has(choice));
    for (let n = 2; name === undefined || this.has(name); n++) name = `${choices.at(-1)}${n}`;
    this.#taken.add(name.toLowerCase());
    return name;
  }
}

/** How one file imports another. */
export function specifier(from: string, to: string, extension: 'ts' | 'js'): string {
  const path = relative(dirname(from), to).replaceAll(sep, '/');
  const local = path.startsWith('../') ? path : `./${path}`;
  return quote(extension === 'ts' ? local : local.replace(/\.([cm]?)tsx?$/, '.$1js'));
}

/** The same order in every locale, so that `--check` agrees between machines. */
export function sortedBy<T>(items: Iterable<T>, keyOf: (item: T) => string): T[] {
  return [...items].sort((a, b) => Number(keyOf(a) > keyOf(b)) - Number(keyOf(a) < keyOf(b)));
}
