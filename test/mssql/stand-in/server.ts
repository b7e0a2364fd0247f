// A stand-in for SQL Server: it speaks its protocol, and has PostgreSQL run a translation of each statement.
// It shows that our SQL means what it should and that the driver is wired up. It cannot show how SQL Server behaves.

import pg from 'pg';
import { catalogQuery } from './catalog.js';
import { problemsOf } from './rules.js';
import { serveTds } from './tds.js';
import { toPostgres } from './translate.js';

const TYPES = { 17: 'binary', 20: 'bigint', 21: 'int', 23: 'int', 700: 'real', 701: 'float', 1700: 'decimal' };
const AS_TEXT = { getTypeParser: (id) => (TYPES[id] === 'binary' ? pg.types.getTypeParser(id) : String) };

/** By PostgreSQL's code, the errors with which SQL Server rolls back: a failed conversion, a deadlock, a trigger's THROW. */
const ENDING_ERRORS = { '22P02': 245, '40P01': 1205, P0001: 50_000 };

/** A broken constraint, as SQL Server numbers it and places the names in its message. */
function violationOf({ code, constraint, table, column }) {
  const [number, message] =
    {
      23505: [2627, `Broken UNIQUE KEY constraint '${constraint}' in object 'dbo.${table}'.`],
      23502: [515, `No NULL may go into column '${column}', table 'test.dbo.${table}'.`],
      23503: [547, `Broken FOREIGN KEY constraint "${constraint}".`],
      23514: [547, `Broken CHECK constraint "${constraint}" in database "test", table "dbo.${table}".`],
    }[code] ?? [];
  return number && { number, message };
}

export const PASSWORD = 'p@ss/w0rd';

async function openSession(url, onStatement, audited) {
  const client = new pg.Client({ connectionString: url, types: AS_TEXT, options: '-c timezone=UTC' });
  await client.on('error', () => {}).connect();
  let inTransaction = false;

  /** Most errors undo only their own statement, where PostgreSQL would give up the transaction. */
  async function query(text) {
    const isGuarded = inTransaction && !/^(savepoint|rollback)/.test(text);
    if (isGuarded) await client.query('savepoint statement');
    try {
      const result = await client.query({ text, rowMode: 'array' });
      if (isGuarded) await client.query('release statement');
      return [result].flat()[0];
    } catch (error) {
      const endsTransaction = inTransaction && error.code in ENDING_ERRORS;
      if (endsTransaction) await transaction('rollback');
      else if (isGuarded) await client.query('rollback to statement; release statement');
      throw violationOf(error) ?? { message: error.message, number: ENDING_ERRORS[error.code], endsTransaction };
    }
  }

  async function transaction(step) {
    if (step !== 'begin' && !inTransaction) throw { number: 3903, message: `There is no transaction to ${step}.` };
    await client.query(step);
    inTransaction = step === 'begin';
  }

  return {
    transaction,
    async run(statement, parameters) {
      const translation = onStatement(statement, parameters).replace(/xact_state\(\)/i, Number(inTransaction));
      const { fields, rows, rowCount } = await query(translation);
      const changed = /^(?:update|delete) /.test(statement) && [...audited].some((table) => statement.includes(table));
      // A trigger's INSERT has a count of its own, even where the statement found no row.
      const earlierCounts = changed ? [1] : [];
      if (statement.endsWith('; select @@rowcount as n'))
        return {
          columns: [{ name: 'n', type: 'int' }],
          rows: [[rowCount]],
          earlierCounts: [...earlierCounts, rowCount],
        };
      const columns = fields.map(({ name, dataTypeID }) => ({ name, type: TYPES[dataTypeID] ?? 'text' }));
      return { columns, rows, count: rowCount ?? 0, earlierCounts };
    },
    cancel: () => onPostgres(url, `select pg_cancel_backend(${client.processID})`),
    close: () => client.end(),
  };
}

export async function onPostgres(url, statement) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query(statement).finally(() => client.end());
}

/** `statements` collects all that it is sent. */
export async function startStandIn(postgresUrl, version = '14.0.3456.2') {
  const statements = new Set();
  const identities = new Map();
  const audited = new Set();

  function translate(statement, parameters) {
    statements.add(statement);
    const problems = problemsOf(statement, parameters, identities);
    if (problems.length > 0) throw new Error(`SQL Server would refuse ${problems.join(' and ')}.`);
    if (statement.startsWith('drop database')) return `${statement} with (force)`;
    const [, created, identity] = /^create table (\S+) \((?:.*?("\w+") \w+ identity)?/.exec(statement) ?? [];
    identities.set(created, identity);
    audited.delete(created);
    // A trigger is only noted, and its body never runs.
    const [, triggered, timing] = /^create trigger \w+ on (\S+) (after|instead of insert)/.exec(statement) ?? [];
    if (timing === 'after') audited.add(triggered);
    if (triggered) return `comment on table ${triggered} is '${timing}'`;
    const needsCitext = /^create table .* collate \w+_CI_/.test(statement);
    const translation = catalogQuery(statement, version) ?? toPostgres(statement, parameters);
    return needsCitext ? `create extension if not exists citext; ${translation}` : translation;
  }

  const { port, close } = await serveTds(({ user, password, database }) => {
    if (password !== PASSWORD) throw { number: 18_456, message: `Login failed for user '${user}'.` };
    return openSession(Object.assign(new URL(postgresUrl), { pathname: `/${database}` }).href, translate, audited);
  });
  const url = `mssql://sa:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}${new URL(postgresUrl).pathname}?encrypt=false`;
  return { url, statements, close };
}
