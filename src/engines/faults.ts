import type { Run } from '../sql/fragment.js';
import type { Violation } from '../sql/errors.js';

/** What a driver's error means, where that is more than a refused statement. */
export type Fault =
  /** The connection is gone. The statement may have run. */
  | 'connection'
  /** The server takes no statements for now, and has not run this one. */
  | 'unavailable'
  | 'timeout'
  | 'conflict'
  /** A conflict that passes, so that the same statement can be sent again. */
  | 'busy'
  /** An earlier failure has left the transaction unable to run anything. */
  | 'aborted'
  /** The statement names something that is not there, or not of that type. The schema may have changed. */
  | 'schema'
  /** The statement was prepared before the schema changed, or the server has lost it. A new one will run. */
  | 'stalePlan'
  /** The statement is past one of the engine's limits of size, such as that of columns. */
  | 'tooLarge'
  | undefined;

export type DriverError = Record<string, unknown>;

/** Reads an engine's errors, whichever driver threw them. */
export interface Faults {
  kindOf(error: DriverError): Fault;
  /** What the error itself tells of a broken constraint, in the database's own names. */
  violationOf(error: DriverError): Violation | undefined;
  /** Whether the engine has rolled the whole transaction back along with the statement. It may ask the server. */
  hasRolledBack(error: DriverError, statement: string, run: Run): boolean | Promise<boolean>;
}

/** The names in a list of columns or expressions, without their quotes. */
export function namesIn(list: string): string[] {
  return [...list.matchAll(/(["`])((?:(?!\1).|\1\1)*)\1|[\p{L}\p{N}_$]+/gsu)].map(([word, quote, name]) =>
    quote ? name.replaceAll(quote + quote, quote) : word,
  );
}
