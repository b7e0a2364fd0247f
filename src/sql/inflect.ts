import pluralize from 'pluralize';
import { Cache } from './cache.js';

/** Conventions are worked out on every find, and inflecting is slow. */
function remembered(inflect: (name: string) => string): (name: string) => string {
  const cache = new Cache<string>(2000);
  return (name) => cache.get(name) ?? cache.set(name, inflect(name));
}

/** `CourseMemberships` to `course_memberships`, `APIKeys` to `api_keys`. */
export const underscore = remembered((name) =>
  name.replace(/(?<=[\p{Ll}\d])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/gu, '_').toLowerCase(),
);

/** `course_memberships` to `CourseMemberships`. */
export function camelize(name: string): string {
  return name.replace(/(?:^|[^\p{L}\d]+)(.?)/gu, (_match, letter: string) => letter.toUpperCase());
}

/** `TopComments` to `top_comment`. Only the last word is inflected: pluralize knows "people", but not "sales_people". */
export const singularName = remembered((name) =>
  underscore(name).replace(/[^_]+$/, (word) => pluralize.singular(word)),
);

/** `blog.articles` to `articles`. */
export function unqualified(table: string): string {
  return table.slice(table.lastIndexOf('.') + 1);
}

/** `blog.articles` to `article_id`. */
export function foreignKeyName(name: string): string {
  return `${singularName(unqualified(name))}_id`;
}

/** `article_id`, `ArticleID` and `ARTICLE ID` to `articleId`. Leading underscores stay. */
export const camelCase = remembered((name) =>
  underscore(name).replace(/(?<=[\p{L}\p{N}])[_ -]+([\p{L}\p{N}])/gu, (_match, letter: string) => letter.toUpperCase()),
);

/** What all spellings of a name have in common: `Order Details` and `order_details` give `orderdetails`. */
export const letters = remembered((name) => name.toLowerCase().replace(/[^\p{L}\p{N}.]/gu, ''));

/** The same, whatever the number of its words: `ArticlesTags` and `article_tag` give `articletag`. */
export const stem = remembered((name) =>
  letters(underscore(name).replace(/\p{L}+/gu, (word) => pluralize.singular(word))),
);

/** The one item that has this name in another spelling, or else in another number. */
export function speltLike<T>(name: string, items: readonly T[], nameOf: (item: T) => string): T | undefined {
  for (const reduce of [letters, stem]) {
    const alike = items.filter((item) => reduce(nameOf(item)) === reduce(name));
    if (alike.length > 0) return alike.length === 1 ? alike[0] : undefined;
  }
  return undefined;
}
