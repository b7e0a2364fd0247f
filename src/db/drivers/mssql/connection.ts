import {
  type CompiledQuery,
  type DatabaseConnection,
  type MssqlDialectConfig,
  MssqlDriver,
  type QueryResult,
  type TransactionSettings,
} from 'kysely';
import type * as Tarn from 'tarn';
import type * as Tedious from 'tedious';
import type { Stored } from '../../../schema/decode.js';
import type { Connection } from '../connection.js';
import { Pooled } from '../pool.js';
import { addParameter, type Field, valueOf } from './values.js';

export interface Setup {
  client: Tedious.ConnectionConfiguration;
  statementTimeout: number | undefined;
}

const NO_TLS = 'the server does not support TLS, and the URL has no encrypt=false';

/** Transactions and streams are those of Kysely's driver, over this one client. */
export class TediousConnection extends Pooled implements Connection {
  readonly #client: Tedious.Connection;
  readonly #driver: MssqlDriver;
  #kysely!: DatabaseConnection;
  #needsTls: boolean;

  constructor(
    private readonly library: typeof Tedious,
    tarn: typeof Tarn,
    private readonly setup: Setup,
  ) {
    super();
    const { options } = setup.client;
    // tedious changes the object that it is given.
    const cryptoCredentialsDetails = { ...options!.cryptoCredentialsDetails };
    const client = (this.#client = new library.Connection({
      ...setup.client,
      options: { ...options, cryptoCredentialsDetails },
    }));
    this.#needsTls = options!.encrypt === true;
    client.on('secure', () => (this.#needsTls = false)).on('end', () => this.discard());
    // tedious 19 goes on in plain text if the server says that it has no TLS. This private step comes before the
    // password is sent. Should it go, `open()` still refuses the connection.
    const logIn = client.sendLogin7Packet?.bind(client);
    client.sendLogin7Packet = () => (this.#checkTls(), logIn());
    this.#driver = new MssqlDriver({
      tarn: {
        ...tarn,
        options: {
          min: 0,
          max: 1,
          propagateCreateError: true,
          createTimeoutMillis: 2 ** 31 - 1,
          acquireTimeoutMillis: 2 ** 31 - 1,
        },
      },
      tedious: { ...library, connectionFactory: () => client },
      validateConnections: false,
    } as MssqlDialectConfig);
  }

  #checkTls(): void {
    if (this.#needsTls) throw new Error(NO_TLS);
  }

  async open(): Promise<this> {
    try {
      this.#kysely = await this.#driver.acquireConnection();
      this.#checkTls();
    } catch (error) {
      this.close().catch(() => {});
      throw error;
    }
    // Kysely's listener prints the error. A running statement fails by itself.
    this.#client.removeAllListeners('error').on('error', () => (this.discard(), this.#client.close()));
    return this;
  }

  async readRows(query: CompiledQuery): Promise<Stored[][]> {
    return (await this.#send(query, (fields) => fields.map(valueOf))).rows;
  }

  executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    const toRow = (fields: Field[]): Row =>
      Object.fromEntries(fields.map(({ metadata, value }) => [metadata.colName, value])) as Row;
    // Code written for Kysely expects several errors as a list.
    return this.#send(query, toRow).catch((error) =>
      Promise.reject(error instanceof AggregateError ? error.errors : error),
    );
  }

  #send<Row>({ sql, parameters }: CompiledQuery, toRow: (fields: Field[]) => Row): Promise<QueryResult<Row>> {
    const { library } = this;
    const { statementTimeout } = this.setup;
    return new Promise((resolve, reject) => {
      const rows: Row[] = [];
      let timer: NodeJS.Timeout | undefined;
      let isLate = false;
      const request = new library.Request(sql, (error, count) => {
        clearTimeout(timer);
        if (!error) return resolve({ rows, numAffectedRows: count === undefined ? undefined : BigInt(count) });
        const isTimeout = isLate && (error as Tedious.RequestError).code === 'ECANCEL';
        reject(
          isTimeout
            ? new library.RequestError(`Timeout: Request failed to complete in ${statementTimeout}ms`, 'ETIMEOUT')
            : error,
        );
      });
      parameters.forEach((value, i) => addParameter(library, request, String(i + 1), value));
      request.on('row', (fields: Field[]) => rows.push(toRow(fields)));
      if (statementTimeout) timer = setTimeout(() => (isLate = this.#client.cancel()), statementTimeout);
      this.#client.execSql(request);
    });
  }

  streamQuery<Row>(query: CompiledQuery, chunkSize: number): AsyncIterableIterator<QueryResult<Row>> {
    return this.#kysely.streamQuery<Row>(query, chunkSize);
  }

  begin(settings: TransactionSettings): Promise<void> {
    return this.#driver.beginTransaction(this.#kysely as never, settings);
  }

  commit(): Promise<void> {
    return this.#driver.commitTransaction(this.#kysely as never);
  }

  rollback(): Promise<void> {
    return this.#driver.rollbackTransaction(this.#kysely as never);
  }

  async cancel(): Promise<void> {
    this.#client.cancel();
  }

  /** The flag is private. Without it, every failed statement is taken to have ended its transaction, which is safe. */
  isInTransaction(): boolean {
    return this.#client.inTransaction === true;
  }

  async close(): Promise<void> {
    if (this.#kysely) await this.#driver.releaseConnection(this.#kysely as never);
    await this.#driver.destroy();
  }
}
