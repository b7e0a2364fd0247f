import { type EventEmitter, on, once } from 'node:events';
import type { CompiledQuery, QueryResult, TransactionSettings } from 'kysely';
import type * as Tedious from 'tedious';
import type { Stored } from '../../../schema/decode.js';
import type { Connection } from '../connection.js';
import { Pooled } from '../pool.js';
import { connectForTls } from './socket.js';
import { addParameter, type Field, valueOf } from './values.js';

export interface Setup {
  client: Tedious.ConnectionConfiguration;
  statementTimeout: number | undefined;
}

const NOTHING_TO_ROLL_BACK = 3903;

function toRow<Row>(fields: Field[]): Row {
  return Object.fromEntries(fields.map(({ metadata, value }) => [metadata.colName, value])) as Row;
}

/** Code written for Kysely expects several errors as a list. */
function asKyselyThrows(error: unknown): never {
  throw error instanceof AggregateError ? error.errors : error;
}

function promised(start: (done: (error?: Error | null) => void) => void): Promise<void> {
  return new Promise((resolve, reject) => start((error) => (error ? reject(error) : resolve())));
}

export class TediousConnection extends Pooled implements Connection {
  readonly #client: Tedious.Connection;
  #timeout: number | undefined;
  #hasEnded = false;
  /** A transaction's isolation level outlasts it, and would apply to the next user of the connection. */
  #hasOtherLevel = false;

  constructor(
    private readonly library: typeof Tedious,
    setup: Setup,
  ) {
    super();
    this.#timeout = setup.statementTimeout;
    const { options } = setup.client;
    this.#client = new library.Connection({
      ...setup.client,
      options: {
        ...options,
        // tedious changes the object that it is given.
        cryptoCredentialsDetails: { ...options!.cryptoCredentialsDetails },
        connector: options!.encrypt === true ? (connectForTls as never) : undefined,
      },
    });
    this.#client.on('end', () => (this.isBroken = this.#hasEnded = true));
    // A running statement fails by itself.
    this.#client.on('error', () => (this.discard(), this.#client.close()));
  }

  async open(): Promise<this> {
    await promised((done) => this.#client.connect(done));
    if (!this.#timeout) return this;
    // Babelfish ignores a cancel, and would commit a write that we had given up on. There the server keeps the time.
    const onBabelfish = `select set_config(''statement_timeout'', ''${Math.ceil(this.#timeout)}'', false)`;
    await this.#runBatch(`if serverproperty('BabelfishVersion') is not null exec('${onBabelfish}')`).then(
      (rows) => (this.#timeout = rows > 0 ? undefined : this.#timeout),
      (error: unknown) => (this.#client.close(), Promise.reject(error)),
    );
    return this;
  }

  async readRows(query: CompiledQuery): Promise<Stored[][]> {
    const rows: Stored[][] = [];
    const { request, count } = this.#send(query, this.#timeout);
    request.on('row', (fields: Field[]) => rows.push(fields.map(valueOf)));
    await count;
    return rows;
  }

  async executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    const rows: Row[] = [];
    const { request, count } = this.#send(query, this.#timeout);
    request.on('row', (fields: Field[]) => rows.push(toRow(fields)));
    return { rows, numAffectedRows: BigInt(await count.catch(asKyselyThrows)) };
  }

  async *streamQuery<Row>(query: CompiledQuery, chunkSize: number): AsyncIterableIterator<QueryResult<Row>> {
    if (!Number.isInteger(chunkSize) || chunkSize <= 0) throw new Error('chunkSize must be a positive integer');
    const { request, count } = this.#send(query);
    let isRunning = true;
    const ended = count.catch(() => {}).then(() => ((isRunning = false), (request as EventEmitter).emit('ended')));
    const rows: Row[] = [];
    try {
      for await (const [fields] of on(request, 'row', { close: ['ended'], highWaterMark: chunkSize }))
        if (rows.push(toRow(fields)) === chunkSize) yield { rows: rows.splice(0) };
      await count.catch(asKyselyThrows);
      if (rows.length > 0) yield { rows };
    } finally {
      if (isRunning) this.#client.cancel();
      request.resume();
      await ended;
    }
  }

  /** The rows are the request's `row` events. `count` settles once the connection is free again. */
  #send({ sql, parameters }: CompiledQuery, timeout?: number): { request: Tedious.Request; count: Promise<number> } {
    const { library } = this;
    let request!: Tedious.Request;
    const count = new Promise<number>((resolve, reject) => {
      let timer: NodeJS.Timeout | undefined;
      let isLate = false;
      let lastCount = 0;
      request = new library.Request(sql, (error) => {
        clearTimeout(timer);
        if (!error) return resolve(lastCount);
        // Babelfish keeps this setting if the batch is cut short, and would then refuse every other insert.
        if (sql.includes('set identity_insert ')) this.discard();
        if (!isLate || (error as Tedious.RequestError).code !== 'ECANCEL') return reject(error);
        reject(new library.RequestError(`Timeout: Request failed to complete in ${timeout}ms`, 'ETIMEOUT'));
      });
      // tedious adds up all counts. Those of a trigger's statements come before the statement's own.
      request.on('doneInProc', (rows) => (lastCount = rows ?? lastCount));
      parameters.forEach((value, i) => addParameter(library, request, String(i + 1), value));
      if (timeout) timer = setTimeout(() => (isLate = this.#client.cancel()), timeout);
      this.#client.execSql(request);
    });
    return { request, count };
  }

  begin({ isolationLevel = 'read committed' }: TransactionSettings): Promise<void> {
    this.#hasOtherLevel = isolationLevel !== 'read committed';
    const level = this.library.ISOLATION_LEVEL[isolationLevel.toUpperCase().replace(' ', '_')];
    return promised((done) => this.#client.beginTransaction(done, '', level));
  }

  async commit(): Promise<void> {
    await promised((done) => this.#client.commitTransaction(done));
    await this.#resetLevel();
  }

  async rollback(): Promise<void> {
    await promised((done) => this.#client.rollbackTransaction(done)).catch((error: Tedious.RequestError) => {
      if (error.number !== NOTHING_TO_ROLL_BACK) throw error;
    });
    await this.#resetLevel();
  }

  async #resetLevel(): Promise<void> {
    if (this.#hasOtherLevel)
      await this.#runBatch('set transaction isolation level read committed').catch(() => this.discard());
  }

  /** For settings, since those of a parameterised request end with it. Gives the number of rows. */
  async #runBatch(statement: string): Promise<number> {
    let rows = 0;
    await promised((done) =>
      this.#client.execSqlBatch(new this.library.Request(statement, done).on('row', () => rows++)),
    );
    return rows;
  }

  async cancel(): Promise<void> {
    this.#client.cancel();
  }

  async close(): Promise<void> {
    this.#client.close();
    if (!this.#hasEnded) await once(this.#client, 'end');
  }
}
