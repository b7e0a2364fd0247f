import type { CompiledQuery } from 'kysely';
import type Pg from 'pg';
import type { Stored } from '../../../schema/decode.js';

/** What goes to the server ahead of a statement, in the same round trip and the same transaction. */
export interface Preamble {
  /** They take no values and give no rows. If one fails, the server passes over all that follows. */
  statements: string[];
  /** The names of prepared statements to drop. */
  close?: string[];
}

type Done<Result> = (error: Error | null | undefined, result: Result) => void;

/** Rows as the server spells them. */
export interface RawRows {
  rows: Stored[][];
  fields: Pg.FieldDef[];
}

export interface Statements {
  /** Rows as pg gives them to anyone. */
  plain(query: CompiledQuery, preamble: Preamble | undefined, done: Done<Pg.QueryResult>): Pg.Submittable;
  raw(
    query: CompiledQuery,
    name: string | undefined,
    preamble: Preamble | undefined,
    done: Done<RawRows>,
  ): Pg.Submittable;
}

const AS_TEXT = { getTypeParser: () => (value: string) => value };

/** With a preamble, pg sees the results of several statements. */
export const last = <Result>(result: Result | Result[]): Result => (Array.isArray(result) ? result.at(-1)! : result);

function preceded(statement: Pg.Query, preamble: Preamble | undefined): Pg.Query {
  if (!preamble) return statement;
  const submit = statement.submit.bind(statement);
  statement.submit = (connection) => {
    connection.stream.cork?.();
    try {
      for (const name of preamble.close ?? []) connection.close({ type: 'S', name }, true);
      for (const text of preamble.statements) {
        connection.parse({ name: '', text, types: [] }, true);
        connection.bind({}, true);
        connection.execute({}, true);
      }
      return submit(connection);
    } finally {
      connection.stream.uncork?.();
    }
  };
  // Without values pg would use the simple protocol, in which the server would not answer after a failed preamble.
  return preamble.statements.length > 0 ? Object.assign(statement, { queryMode: 'extended' }) : statement;
}

export function statementsOf({ Query }: typeof Pg): Statements {
  /**
   * pg's own handlers copy each row and build a result, which in a small find takes a tenth of the time. They are
   * what pg-cursor replaces too, but are not documented, so a version without them gets the same by public options.
   */
  class RawQuery extends Query {
    readonly raw: RawRows = { rows: [], fields: [] };
    declare name: string | undefined;

    handleRowDescription({ fields }: RawRows): void {
      this.raw.fields = fields;
    }

    handleDataRow({ fields }: { fields: Stored[] }): void {
      this.raw.rows.push(fields);
    }
  }
  const hasHandlers = 'handleRowDescription' in Query.prototype && 'handleDataRow' in Query.prototype;

  return {
    plain: ({ sql, parameters }, preamble, done) => preceded(new Query(sql, [...parameters], done), preamble),

    raw({ sql: text, parameters }, name, preamble, done) {
      const values = parameters as unknown[];
      if (!hasHandlers) {
        const options = { text, name, rowMode: 'array', types: AS_TEXT } as Pg.QueryConfig;
        return preceded(new Query(options, values, (error, result) => done(error, last(result))), preamble);
      }
      const statement: RawQuery = new RawQuery(text, values, (error) => done(error, statement.raw));
      statement.name = name;
      return preceded(statement, preamble);
    },
  };
}
