import type { Kysely } from 'kysely';
import type { StatementHook } from '../db/server.js';
import { type DriverSettings, refuse } from '../db/drivers/driver.js';
import { FILTER_STRATEGIES, type FilterStrategy } from '../model/query/filter-strategy.js';
import { checkChoice, checkFlag, checkOptions, checkWhole } from '../sql/check.js';
import { ConfigurationError } from '../sql/errors.js';
import type { TableClass } from './table/context.js';

export type TableClasses = Readonly<Record<string, TableClass>>;

/** The second argument of `connect()`. */
export interface ConnectOptions<Classes extends TableClasses = TableClasses> extends DriverSettings {
  /** Table classes by alias. */
  tables?: Classes;
  /** For associations that set none. `inSubqueryTable` unless set; `auto` is the fastest. */
  filterStrategy?: FilterStrategy;
  /** Read replicas, which take turns at the finds outside transactions. They are given as the primary is. */
  replicas?: readonly Source[];
  /** Other nodes of a multi-primary cluster such as Galera. Calls go to the first, in this order, that answers. */
  failover?: readonly Source[];
  /** With `camelCase`, the column `article_id` is the field `articleId`, and the property `top_comments` is `topComments`. */
  naming?: 'camelCase';
  /** Whether a saved entity gets every column as it was stored, with defaults and what triggers set. Off unless set. */
  readBack?: boolean;
  /** The file that `partitionable schema` wrote, as parsed JSON, text or bytes. With it, connecting reflects nothing. */
  schemaCache?: object | string;
  /** Called after each statement, for logs and tracing. */
  onStatement?: StatementHook;
}

/** A URL, or a Kysely instance over any schema. */
export type Source = string | Pick<Kysely<unknown>, 'getExecutor' | 'isTransaction'>;

export const PATH = 'connect';
const DRIVER_OPTIONS = ['pool', 'ssl', 'statementTimeout', 'preparedStatements'] as const;

export function checkSettings(options: ConnectOptions, ownsDriver: boolean): void {
  checkOptions(ConfigurationError, PATH, options, [
    'tables',
    'filterStrategy',
    'replicas',
    'failover',
    'naming',
    'readBack',
    'schemaCache',
    'onStatement',
    ...DRIVER_OPTIONS,
  ]);
  const {
    pool = {},
    ssl = false,
    statementTimeout = 1,
    preparedStatements = true,
    replicas = [],
    failover = [],
    onStatement,
  } = options;
  const unused = ownsDriver ? undefined : DRIVER_OPTIONS.find((name) => options[name] !== undefined);
  if (unused) refuse(`${unused} has no effect on a Kysely instance. Set it on that instance's own driver.`);
  checkOptions(ConfigurationError, `${PATH}'s pool`, pool, ['max']);
  checkWhole(ConfigurationError, PATH, "pool's max", pool.max ?? 1, 1);
  checkWhole(ConfigurationError, PATH, 'statementTimeout in milliseconds', statementTimeout, 1);
  if (statementTimeout >= 2 ** 31)
    refuse('statementTimeout must be below 2^31 milliseconds. Leave it out for no limit.');
  checkFlag(ConfigurationError, PATH, 'preparedStatements', preparedStatements);
  checkFlag(ConfigurationError, PATH, 'readBack', options.readBack ?? false);
  if (typeof ssl !== 'boolean' && (typeof ssl !== 'object' || ssl === null))
    refuse('expected true, false or TLS options for ssl.');
  if (!Array.isArray(replicas)) refuse('expected a list for replicas.');
  if (!Array.isArray(failover)) refuse('expected a list for failover.');
  checkChoice(ConfigurationError, PATH, 'naming', options.naming ?? 'camelCase', ['camelCase']);
  if (onStatement !== undefined && typeof onStatement !== 'function') refuse('expected a function for onStatement.');
  if (Array.isArray(options.tables)) refuse('expected tables by alias, as in { Articles: ArticlesTable }, got a list.');
  checkChoice(ConfigurationError, PATH, 'filter strategy', options.filterStrategy ?? 'auto', FILTER_STRATEGIES);
}
