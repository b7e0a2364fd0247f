import { sql } from 'kysely';
import { connect } from 'partitionable';
import { NotesTable, ProjectsTable, TasksTable } from './tables.js';

const SCRIPT = `
  create table if not exists tenants (
    id integer primary key,
    name varchar(200) not null,
    token_hash char(64) not null unique
  );
  create table if not exists projects (
    id integer primary key,
    tenant_id integer not null references tenants,
    name varchar(200) not null,
    budget decimal(12,2) default 0,
    task_count integer not null default 0,
    version integer not null default 1,
    created datetime not null default current_timestamp,
    deleted datetime
  );
  create unique index if not exists projects_name on projects (tenant_id, name) where deleted is null;
  create table if not exists tasks (
    id integer primary key,
    tenant_id integer not null references tenants,
    project_id integer not null references projects,
    title varchar(200) not null,
    done boolean not null default false,
    version integer not null default 1,
    deleted datetime
  );
  create index if not exists tasks_next on tasks (project_id, done, id);
  create table if not exists notes (
    id integer primary key,
    tenant_id integer not null references tenants,
    subject_type varchar(10) not null,
    subject_id integer not null,
    body varchar(200) not null
  );
  create index if not exists notes_subject on notes (subject_type, subject_id)
`;

/** Connects to an SQLite database, and makes the tables there if they are missing. */
export async function openDatabase(url: string) {
  const tables = { Projects: ProjectsTable, Tasks: TasksTable, Notes: NotesTable };
  // With readBack, a saved entity has the columns' defaults, so it can be the response.
  const orm = await connect(url, { tables, filterStrategy: 'auto', readBack: true });
  for (const statement of SCRIPT.split(';')) await sql.raw(statement).execute(orm.db);
  await orm.refreshSchema();
  return orm;
}

export type Database = Awaited<ReturnType<typeof openDatabase>>;
