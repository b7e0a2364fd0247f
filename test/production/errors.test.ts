import { inspect } from 'node:util';
import { ConflictError, ConstraintError, DatabaseError, PartitionableError, StaleEntityError } from 'partitionable';
import { expect, test } from 'vitest';

test.each([ConflictError, ConstraintError])('a logged $name shows its own name alone', (Class) => {
  const error = new Class('Refused.', { cause: new Error('Why.'), kind: 'unique' });
  expect(error.constructor).toBe(DatabaseError);
  expect(inspect(error)).toMatch(new RegExp(`^${error.name}: Refused.\n`));
  expect(Object.keys(error)).not.toContain('constructor');
});

test('a StaleEntityError is no conflict that retries would mend', () => {
  const error = new StaleEntityError('Changed.');
  expect([error instanceof PartitionableError, error instanceof DatabaseError]).toEqual([true, false]);
});
