import { show, unknownName } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import type { Query } from './query.js';

type DynamicFinder = (this: { find(type: string): Query }, ...values: unknown[]) => Query;

const METHOD = /^find(\p{Lu}.*?)??By(\p{Lu}.*)$/u;

/** The same for `author_id`, `authorId`, `AuthorID` and `Author Id`. */
const squashed = (name: string): string => name.replace(/[^\p{L}\d]/gu, '').toLowerCase();

/** The columns that `TitleAndAuthorId` spells. A column's own name may hold the joining word, so the longest wins. */
function columnsIn(words: readonly string[], joint: string, columns: readonly string[]): string[] | undefined {
  for (let end = words.length; end > 0; end--) {
    const name = squashed(words.slice(0, end).join(joint));
    const column = columns.find((candidate) => squashed(candidate) === name);
    const rest =
      column === undefined ? undefined : end < words.length ? columnsIn(words.slice(end), joint, columns) : [];
    if (rest) return [column!, ...rest];
  }
  return undefined;
}

function conditionsFor(query: Query, method: string, fields: string, values: readonly unknown[]): object {
  const table = query.getRepository();
  const columns = table.getSchema().columns();
  for (const joint of ['And', 'Or']) {
    const names = columnsIn(fields.split(new RegExp(`${joint}(?=\\p{Lu})`, 'u')), joint, columns);
    if (!names) continue;
    if (names.length !== values.length) {
      throw new QueryError(
        `${query._path}: ${method}() takes a value for each of (${names.join(', ')}), got ${show(values)}.`,
      );
    }
    return { [joint.toUpperCase()]: names.map((name, i) => ({ [`${table.getAlias()}.${name} =`]: values[i] })) };
  }
  const problem = unknownName(query._path, `column in ${method}():`, fields, columns);
  throw new QueryError(`${problem} Join several with either And or Or.`);
}

/** The method that a name such as `findBySlug`, `findAllByAOrB` or `findPublishedByAuthorId` stands for, if any. */
export function dynamicFinder(method: string | symbol): DynamicFinder | undefined {
  const match = typeof method === 'string' ? METHOD.exec(method) : null;
  if (!match) return undefined;
  const [name, finder = 'All', fields] = match;
  return function (...values) {
    const query = this.find(finder[0].toLowerCase() + finder.slice(1));
    return query.where(conditionsFor(query, name, fields, values) as never);
  };
}

/** Makes `findBySlug()` and the like. It ends a table's prototype chain, so that the proxy slows no other method. */
export const DYNAMIC_FINDERS: object = new Proxy(
  {},
  { get: (target, name, receiver) => dynamicFinder(name) ?? Reflect.get(target, name, receiver) },
);
