import { SoftDeleteBehavior } from 'partitionable';
import type { Database } from './database.js';
import { Money } from './money.js';

export type Body = Record<string, unknown>;

/** Gives the JSON of the response, or nothing. `id` is the number in the path. */
type Handler = (id: number, body: Body) => Promise<unknown>;

export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** Without the version that the client read, an edit would overwrite those that it has not seen. */
function versioned(body: Body): Body {
  if (typeof body.version === 'number') return body;
  throw new HttpError(428, 'Send the version that you read.');
}

export function routesOf(orm: Database): Map<string, Handler> {
  const projects = orm.get('Projects');
  const tasks = orm.get('Tasks');
  const notes = orm.get('Notes');

  const routes: Record<string, Handler> = {
    async 'GET /projects'() {
      const all = await projects.find().contain('NextTasks').orderBy('name').toArray();
      return {
        projects: all,
        budget: all.reduce((sum, { budget }) => (budget ? sum.plus(budget) : sum), new Money(0n)),
      };
    },

    'POST /projects': (_id, body) => projects.saveOrFail(projects.newEntity(body, { associated: 'Tasks' })),

    'GET /projects/:id': (id) => projects.get(id, { contain: ['Notes', 'Tasks.Notes'] }),

    async 'PATCH /projects/:id'(id, body) {
      return projects.saveOrFail(projects.patchEntity(await projects.get(id), versioned(body), { associated: false }));
    },

    async 'DELETE /projects/:id'(id) {
      await projects.deleteOrFail(await projects.get(id));
    },

    async 'POST /projects/:id/restore'(id) {
      const project = await projects.find().withoutScope('softDelete').where({ id }).firstOrFail();
      await projects.getBehavior(SoftDeleteBehavior).restore(project);
      return projects.get(id);
    },

    async 'POST /projects/:id/tasks'(id, body) {
      const task = tasks.newEntity(body);
      await projects.Tasks.link(await projects.get(id), [task]);
      return task;
    },

    async 'PATCH /tasks/:id'(id, body) {
      return tasks.saveOrFail(tasks.patchEntity(await tasks.get(id), versioned(body)));
    },

    async 'DELETE /tasks/:id'(id) {
      await tasks.deleteOrFail(await tasks.get(id));
    },

    // The association's conditions give a new note its subject_type.
    async 'POST /projects/:id/notes'(id, body) {
      const note = notes.newEntity(body);
      await projects.Notes.link(await projects.get(id), [note]);
      return note;
    },

    async 'POST /tasks/:id/notes'(id, body) {
      const note = notes.newEntity(body);
      await tasks.Notes.link(await tasks.get(id), [note]);
      return note;
    },

    async 'GET /notes'() {
      const all = await notes.find().contain(['Projects', 'Tasks']).orderBy('id').toArray();
      return all.map(({ body, project, task }) => ({ body, about: project?.name ?? task?.title ?? null }));
    },
  };
  return new Map(Object.entries(routes));
}
