import type { Entity, Row } from '../model/entity/entity.js';
import type { Association } from '../model/association/association.js';
import type { Tables, Untyped } from './scope.js';

type Letters<Text> = Text extends `${infer First}${infer Rest}` ? First | Letters<Rest> : never;
export type Capital = Letters<'ABCDEFGHIJKLMNOPQRSTUVWXYZ'>;

export type FinderName = `find${string}By${Capitalize<string>}`;

/**
 * Lets a class say `this.TopComments` and `this.findBySlug()` in a project that has no generated file. The pattern
 * leaves out members such as `PAGE_SIZE`, and the type is one that a field with `declare` can narrow.
 */
export type UndeclaredAssociations = [keyof Tables] extends [never]
  ? {
      readonly [name: `${Capital}${Uncapitalize<string>}`]: Association & Row;
      readonly [method: FinderName]: (...values: Untyped[]) => Untyped;
    }
  : object;

type Underscored<Name, Done extends string = ''> = Name extends `${infer First}${infer Rest}`
  ? Underscored<Rest, `${Done}${First extends Capital ? `_${Lowercase<First>}` : First}`>
  : Done;

type PluralProperty<Name> = Name extends `${string}${'ss' | 'us' | 'ews' | 'eries' | 'ecies' | 'ias' | 'sis'}`
  ? never
  : Name extends `${string}s`
    ? Underscored<Uncapitalize<Name>>
    : never;

/**
 * Guesses that `TopComments` fills a list `top_comments`. If that were `any` like the rest of an untyped row,
 * `strict` would refuse `top_comments.map((comment) => ...)`.
 */
export type UntypedLists<Facts> = Facts extends { contain: infer Tree }
  ? {
      [Name in keyof Tree as PluralProperty<Name>]: Tree[Name] extends { contain: unknown }
        ? (Entity & Row & UntypedLists<Tree[Name]>)[]
        : Untyped[];
    }
  : unknown;
