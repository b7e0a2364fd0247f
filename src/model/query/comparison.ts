import type { Dialect } from '../../engines/dialect.js';
import type { Column } from '../../schema/column.js';
import { encode, tryEncode } from '../../schema/encode.js';
import { FALSE, or, type Sql, sql, text } from '../../sql/fragment.js';
import { show } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';

/** Makes the SQL of one condition from its value. */
export type Comparison = (subject: Sql, value: unknown) => Sql;

export function refusal(path: string, expected: string, key: string, value: unknown): QueryError {
  return new QueryError(`${path}: expected ${expected} for ${show(key)}, got ${show(value)}.`);
}

/** Works out once all that does not depend on the value. `operator` is one of ours, and `key` is for messages. */
export function comparisonOf(
  { values: engine }: Dialect,
  column: Column | undefined,
  operator: string,
  key: string,
  path: string,
): Comparison {
  if (operator === 'IN') {
    const name = show(key);
    return (subject, value) => {
      const list: unknown[] = Array.isArray(value) || value instanceof Set ? [...value] : [value];
      const stored = list.filter((item) => item !== null).map((item) => encode(item, column, path, name));
      const listed = stored.length > 0 ? engine.isOneOf(subject, stored, column) : FALSE;
      // A null in the list matches NULL, where SQL's own would make NOT IN match nothing.
      return stored.length < list.length ? or([listed, sql`${subject} is null`]) : listed;
    };
  }
  if (operator === 'LIKE' || operator === 'ILIKE') {
    return (subject, value) => {
      if (typeof value !== 'string') throw refusal(path, 'a pattern as text', key, value);
      return engine.like(subject, value, column, operator === 'ILIKE');
    };
  }
  const bare = key.replace(/ ?=$/, '');
  const name = show(bare);
  return (subject, value) => {
    if (value === null) {
      if (operator !== '=' && operator !== '<>') throw refusal(path, 'a value other than null', key, value);
      return sql`${subject} is ${text(operator === '=' ? 'null' : 'not null')}`;
    }
    if (Array.isArray(value) && operator === '=' && tryEncode(value, column) === undefined) {
      const { message } = refusal(path, 'one value', key, value);
      throw new QueryError(`${message} For a list, write ${show(`${bare} IN`)}.`);
    }
    return engine.compare(subject, text(operator), encode(value, column, path, name), column);
  };
}
