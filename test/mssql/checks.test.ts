// The checks that the other suites lean on must be able to fail.

import { expect, test } from 'vitest';
import { parser, syntaxErrors } from './stand-in/parser.js';
import { problemsOf } from './stand-in/rules.js';

test.each([
  ['select top (1) a from t order by a offset 1 rows', 'TOP with OFFSET'],
  ['select a from t order by a offset 1 rows fetch next 0 rows only', 'FETCH of no rows'],
  ['select row_number() over (partition by a) as n from t', 'a ranking without ORDER BY'],
  ['select * from (select t."id", u."ID" from t, u) as d', 'a derived table with two columns of one name'],
  ['with c as (select a, b as a from t) select * from c', 'a derived table with two columns of one name'],
  ['select * from t cross apply (select count(*) from u) as d', 'a derived table with a nameless column'],
  ['select * from (select a from t order by a) as d', 'ORDER BY in a subquery'],
  ['select a from t order by t."a" desc, t."a"', 'one column twice in ORDER BY'],
  ['select a from t order by (@1)', 'a constant in ORDER BY'],
  ['select a from t where a in (with c as (select 1 as a) select a from c)', 'a nested WITH'],
  ['merge into t with (holdlock) using (values (null), (null)) as n (a)', 'a column of bare NULLs, which is an int'],
  ['merge into t with (holdlock) using (values (1), (default)) as n (a)', 'DEFAULT outside an INSERT'],
  ['merge into t using (values (1)) as n (a)', 'a MERGE that two callers can both insert by'],
  ['merge into t with (holdlock) when matched then update set "id" = 1 when not matched', 'an update of an identity'],
  ['insert into t (a) values (@1), (@2)', 'text and numbers in one column'],
  [
    'insert into t (a) values (cast(1 as decimal(19, 1))), (cast(1 as decimal(38, 30)))',
    'decimals that round each other',
  ],
  ['insert into t (a) values (@1), (cast(@3 as varchar(8000)))', 'long text that Unicode text beside it cuts'],
  ['select a from t where a < @4', 'a float as text'],
  ['create table t (a int references u (a) on delete restrict)', 'ON DELETE RESTRICT'],
  ['insert into t output inserted.a into @i default values', 'OUTPUT with DEFAULT VALUES'],
  ['set identity_insert t on; insert into t (id) values (1)', 'IDENTITY_INSERT left on'],
])('the stand-in refuses %s', (statement, problem) => {
  const parameters = ['é', 5, 'a'.repeat(4001), '1e+300'];
  expect(problemsOf(statement, parameters, new Map([['t', '"id"']]))).toEqual([problem]);
});

test('the stand-in takes 2,098 parameters and no more', () => {
  expect(problemsOf('select 1', Array(2098))).toEqual([]);
  expect(problemsOf('select 1', Array(2099))).toEqual(['too many parameters']);
});

test.skipIf(!parser)("Microsoft's parser refuses the SQL of other engines", () => {
  const foreign = ['select a from t order by a limit 1', 'select a from t where (a, b) in (select a, b from u)'];
  expect(syntaxErrors(['select top (1) a from t', ...foreign])).toHaveLength(2);
});
