import type { Dialect } from '../engines/dialect.js';
import type { Sql } from './fragment.js';

// What can be told about a user's SQL from its text, without parsing it.

/** A quoted name as `withoutLiterals` writes it: one word that is no keyword. */
export const bareName = (name: string): string => `_${name.replace(/\W/g, '_')}_`;

export function outline(statement: string): string {
  return statement.replace(/'[^']*'|"([^"]*)"|`([^`]*)`|\/\*.*?\*\/|--[^\n]*/gs, (all, a?: string, b?: string) => {
    const name = a ?? b;
    return name !== undefined ? bareName(name) : all.startsWith("'") ? "''" : ' ';
  });
}

/** SQL that can be searched for keywords and brackets: it has no comments, and nothing in quotes. */
export function withoutLiterals(dialect: Dialect, fragment: Sql): string {
  return outline(dialect.compile(fragment).sql);
}

/** With a mark in place of each pair of brackets and its contents. */
export function withoutBrackets(statement: string): string {
  const shorter = statement.replace(/\([^()]*\)/g, ' ? ');
  return shorter === statement ? statement : withoutBrackets(shorter);
}

export function isRandom(dialect: Dialect, expression: Sql): boolean {
  return /\b(rand|random|randomblob|newid|uuid|gen_random_uuid)\s*\(/i.test(withoutLiterals(dialect, expression));
}

/** Where the bracket that opens at `start` closes. */
export function closingBracket(statement: string, start: number): number {
  let depth = 0;
  for (let i = start; i < statement.length; i++) {
    if (statement[i] === '(') depth++;
    else if (statement[i] === ')' && --depth === 0) return i;
  }
  return statement.length;
}
