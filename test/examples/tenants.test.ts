import { once } from 'node:events';
import { QueryError } from 'partitionable';
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from 'vitest';
import { openDatabase } from '../../docs/examples/tenants/database.js';
import { createApi } from '../../docs/examples/tenants/server.js';
import { signUp } from '../../docs/examples/tenants/tenants.js';

let orm, server, sandbox, acme, globex;

const clientWith = (token) => async (method, path, body) => {
  const response = await fetch(`http://127.0.0.1:${server.address().port}${path}`, {
    method,
    headers: { authorization: `Bearer ${token}` },
    body: typeof body === 'string' ? body : JSON.stringify(body),
  });
  return [response.status, response.status === 204 ? null : await response.json()];
};

beforeAll(async () => {
  orm = await openDatabase('sqlite::memory:');
  [acme, globex] = [clientWith(await signUp(orm, 'Acme')), clientWith(await signUp(orm, 'Globex'))];
  server = createApi(orm).listen(0, '127.0.0.1');
  await once(server, 'listening');
});
afterAll(async () => {
  server.close().closeAllConnections();
  await orm.close();
});

// Every test starts with project 1 and its tasks 1 to 3, which are Acme's, and project 2, which is Globex's.
beforeEach(async () => {
  sandbox = await orm.sandbox();
  const tasks = [{ title: 'Plan', done: true }, { title: 'Build' }, { title: 'Test' }];
  await acme('POST', '/projects', { name: 'Rocket', budget: '1000.10', tasks });
  await globex('POST', '/projects', { name: 'Rocket' });
});
afterEach(() => sandbox.rollback());

const rows = (table) => orm.db.selectFrom(table).selectAll().orderBy('id').execute();

test('answers a new project with what the database filled in', async () => {
  const project = { id: 3, name: 'Moon', budget: '0.00', task_count: 0, version: 1, created: expect.any(String) };
  expect(await acme('POST', '/projects', { name: ' Moon ', tenant_id: 2, task_count: 9 })).toEqual([200, project]);
  expect((await rows('projects')).map(({ tenant_id }) => tenant_id)).toEqual([1, 2, 1]);
});

test("lists a tenant's projects with their next two tasks, and adds up the budgets exactly", async () => {
  await acme('POST', '/projects/1/tasks', { title: 'Launch' });
  await acme('POST', '/projects', { name: 'Moon', budget: 0.2 });
  const [[, ours], [, theirs]] = await Promise.all([acme('GET', '/projects'), globex('GET', '/projects')]);
  expect(ours).toMatchObject({
    budget: '1000.30',
    projects: [{ name: 'Moon' }, { task_count: 4, next_tasks: [{ title: 'Build' }, { title: 'Test' }] }],
  });
  expect(theirs).toMatchObject({ budget: '0.00', projects: [{ id: 2, next_tasks: [] }] });
});

test("has no way to another tenant's rows", async () => {
  await globex('POST', '/projects/2/tasks', { title: 'Spy' });
  const before = await Promise.all(['projects', 'tasks', 'notes'].map(rows));
  const body = { name: 'Mine', title: 'Mine', body: 'Mine', version: 1 };
  const routes = [
    'GET /projects/1',
    'PATCH /projects/1',
    'DELETE /projects/1',
    'POST /projects/1/restore',
    'POST /projects/1/tasks',
    'POST /projects/1/notes',
    'PATCH /tasks/1',
    'DELETE /tasks/1',
    'POST /tasks/1/notes',
  ];
  for (const [method, path] of routes.map((route) => route.split(' ')))
    expect(await globex(method, path, method === 'GET' ? undefined : body)).toEqual([404, expect.anything()]);
  expect(await globex('POST', '/projects', { name: 'Loot', tasks: { _ids: [1] } })).toEqual([404, expect.anything()]);
  expect(await globex('PATCH', '/tasks/4', { project_id: 1, version: 1 })).toEqual([
    422,
    { errors: { project_id: ['This value does not exist.'] } },
  ]);
  expect(await Promise.all(['projects', 'tasks', 'notes'].map(rows))).toEqual(before);
});

test('lets nothing be read with no tenant', async () => {
  expect(await clientWith('guess')('GET', '/projects')).toEqual([401, { error: 'Send a token.' }]);
  await expect(orm.get('Projects').find().toArray()).rejects.toThrow(QueryError);
});

test('lets one of two edits of a version through', async () => {
  const edit = (name) => acme('PATCH', '/projects/1', { name, version: 1 });
  const statuses = (await Promise.all([edit('Jet'), edit('Kite')])).map(([status]) => status);
  expect(statuses.sort()).toEqual([200, 409]);
  expect(await acme('PATCH', '/projects/1', { budget: '5', version: 2 })).toMatchObject([
    200,
    { budget: '5.00', version: 3 },
  ]);
  expect(await acme('PATCH', '/projects/1', { name: 'Blind' })).toEqual([428, expect.anything()]);
});

test('restores a deleted project with the tasks that went with it', async () => {
  await acme('DELETE', '/tasks/1');
  expect(await acme('DELETE', '/projects/1')).toEqual([204, null]);
  expect([(await acme('GET', '/projects/1'))[0], (await acme('DELETE', '/tasks/2'))[0]]).toEqual([404, 404]);
  expect(await rows('tasks')).toHaveLength(3);
  expect(await acme('POST', '/projects/1/restore')).toMatchObject([200, { task_count: 2 }]);
  expect(await acme('GET', '/projects/1')).toMatchObject([200, { tasks: [{ id: 2 }, { id: 3 }] }]);
});

test('keeps the notes of a project and of a task with the same id apart', async () => {
  await acme('POST', '/projects/1/notes', { body: 'Late', subject_type: 'task' });
  await acme('POST', '/tasks/1/notes', { body: 'Easy' });
  const [, project] = await acme('GET', '/projects/1');
  expect([project.notes, project.tasks[0].notes]).toMatchObject([[{ body: 'Late' }], [{ body: 'Easy' }]]);
  expect(await acme('GET', '/notes')).toEqual([
    200,
    [
      { body: 'Late', about: 'Rocket' },
      { body: 'Easy', about: 'Plan' },
    ],
  ]);
  expect(await globex('GET', '/notes')).toEqual([200, []]);
});

test('says what is wrong with a request', async () => {
  const refusal = (errors) => [422, { errors }];
  const some = [expect.any(String)];
  expect(await acme('POST', '/projects', { name: 'Rocket' })).toEqual(
    refusal({ name: ['This value is already in use.'] }),
  );
  expect(await acme('POST', '/projects', { name: 'A', budget: 'lots', tasks: [{}] })).toEqual(
    refusal({ budget: some, tasks: { 0: { title: some } } }),
  );
  expect(await acme('POST', '/tasks/1/notes', { body: ' ' })).toEqual(refusal({ body: some }));
  expect([(await acme('POST', '/projects', '[1]'))[0], (await acme('GET', '/projects/x'))[0]]).toEqual([400, 404]);
});
