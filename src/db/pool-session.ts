import { isPromise } from '../sql/check.js';
import { ConnectionError } from '../sql/errors.js';
import type { Server, Command } from './server.js';
import { Session } from './session.js';
import type { MaybePromise } from '../sql/maybe-promise.js';

/** Sends each statement on a connection of a server's pool. The first server that is up gets it. */
export class PoolSession extends Session {
  readonly isTransaction = false;
  server: Server;
  #hasRead = false;

  /** @param servers In the order in which they are tried. */
  constructor(private servers: readonly Server[]) {
    super();
    this.server = servers[0];
  }

  /** From now on, statements go to these servers. */
  moveTo(servers: readonly Server[]): void {
    this.servers = servers;
    this.server = servers[0];
  }

  protected send<T>(command: Command<T>): MaybePromise<T> {
    if (this.servers.length === 1) return this.server.run(command);
    return this.onAny(async (server) => {
      const result = await server.run(command);
      this.#hasRead = true;
      return result;
    });
  }

  /** Makes an attempt on one server after another, for as long as it is certain that it has had no effect. */
  onAny<T>(attempt: (server: Server) => MaybePromise<T>, tried: readonly Server[] = []): MaybePromise<T> {
    const server = (this.server = this.#next(tried)!);
    const result = attempt(server);
    if (!isPromise(result) || this.servers.length === 1) return result;
    return result.catch((error: unknown) => {
      const failed = [...tried, server];
      if (!(error instanceof ConnectionError) || error.mayHaveCommitted || !this.#next(failed)) throw error;
      return this.onAny(attempt, failed);
    });
  }

  #next(tried: readonly Server[]): Server | undefined {
    const { server } = this;
    if (tried.length === 0 && server.isUp && (server === this.servers[0] || server.role === 'replica')) return server;
    // Another replica might lag further behind, and lack the children of the rows that this find has read.
    const left = this.servers.filter((one) => !tried.includes(one) && (one.role === 'primary' || !this.#hasRead));
    return left.find(({ isUp }) => isUp) ?? left.find(({ role }) => role === 'primary');
  }
}
