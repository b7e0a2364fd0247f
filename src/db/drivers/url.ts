import { show } from '../../sql/check.js';
import { warnOnce } from '../../sql/warn.js';
import { refuse } from './driver.js';

// No message here may show a value or any other part of a URL, which can hold a password.

const LONGEST_URL = 100_000;
const YES = /^(true|yes|on|1|)$/i;
const NO = /^(false|no|off|0)$/i;

/** Clients spell one parameter as `sslmode`, `ssl-mode`, `ssl_mode` and `sslMode`. */
const fold = (name: string): string => name.toLowerCase().replace(/[-_ ]/g, '');

export function flagOf(value: string): boolean | undefined {
  return YES.test(value) ? true : NO.test(value) ? false : undefined;
}

/** A URL's parameters. A driver takes out those that it knows, and the rest are reported. */
export class Parameters {
  #left: { name: string; key: string; value: string }[];

  constructor(entries: Iterable<[string, string]>) {
    this.#left = Array.from(entries, ([name, value]) => ({ name, key: fold(name), value }));
  }

  get left(): readonly { name: string; key: string; value: string }[] {
    return this.#left;
  }

  all(...names: string[]): string[] {
    const keys = names.map(fold);
    const taken = this.#left.filter(({ key }) => keys.includes(key));
    this.#left = this.#left.filter(({ key }) => !keys.includes(key));
    return taken.map(({ value }) => value);
  }

  /** Of several, the last counts. */
  text(...names: string[]): string | undefined {
    return this.all(...names).at(-1) || undefined;
  }

  flag(...names: string[]): boolean | undefined {
    const value = this.all(...names).at(-1);
    return value === undefined ? undefined : (flagOf(value) ?? refuseValue(names[0], 'true or false'));
  }

  whole(...names: string[]): number | undefined {
    const value = this.text(...names);
    if (value === undefined) return undefined;
    return /^\d{1,9}$/.test(value) ? Number(value) : refuseValue(names[0], 'a whole number');
  }

  /** In milliseconds, as a timer can hold them. */
  seconds(...names: string[]): number | undefined {
    const seconds = this.whole(...names);
    return seconds && Math.min(seconds * 1000, 2 ** 31 - 1);
  }

  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    const value = this.text(name);
    if (value === undefined) return undefined;
    return choices.find((choice) => fold(choice) === fold(value)) ?? refuseValue(name, `one of ${choices.join(', ')}`);
  }

  poolSize(): number | undefined {
    return this.whole('connection_limit', 'pool_max_conns', 'max pool size') || undefined;
  }

  /** For options that the driver knows by the same name. Values are read as JSON where they can be. */
  options(names: readonly string[]): Record<string, unknown> {
    const given = names.map((name) => [name, this.text(name)] as const);
    return Object.fromEntries(given.flatMap(([name, value]) => (value ? [[name, fromJson(value)]] : [])));
  }

  reportRest(engine: string): void {
    if (this.#left.length === 0) return;
    const names = [...new Set(this.#left.map(({ name }) => name))].slice(0, 20).map(show);
    warnOnce(`connect: these parameters of the ${engine} URL have no effect: ${names.join(', ')}. Take them out.`);
  }
}

export function fromJson(value: string): unknown {
  try {
    return JSON.parse(value);
  } catch {
    return value;
  }
}

export function refuseValue(name: string, expected: string): never {
  return refuse(`expected ${expected} for the URL's parameter ${name}.`);
}

/** Files of variables often leave space or quotes around a value. */
export function cleanUrl(given: string): string {
  if (given.length > LONGEST_URL) refuse(`the URL is longer than ${LONGEST_URL} characters.`);
  const url = given.trim();
  return /^["'`]/.test(url) && url.endsWith(url[0]) ? url.slice(1, -1).trim() : url;
}

/** `mysql://me@one,two:3307/blog` as a URL for each host. */
export function splitHosts(url: string): string[] {
  const [, scheme, authority, rest] = /^(\w+:\/\/)([^/?#]*)(.*)$/s.exec(url) ?? [];
  if (!authority || !/^(postgres|mysql|mariadb)/i.test(scheme)) return [url];
  const login = authority.slice(0, authority.lastIndexOf('@') + 1);
  const hosts = authority.slice(login.length).split(',');
  if (hosts.length > 100 || (hosts.length > 1 && hosts.includes(''))) malformed();
  return hosts.map((host) => scheme + login + host + rest);
}

export interface ServerUrl {
  host: string | undefined;
  port: number | undefined;
  user: string | undefined;
  password: string | undefined;
  database: string | undefined;
  parameters: Parameters;
}

function malformed(): never {
  return refuse('the URL is malformed. Percent-encode special characters in its password.');
}

function decoded(part: string): string | undefined {
  try {
    return decodeURIComponent(part) || undefined;
  } catch {
    return malformed();
  }
}

/** `sqlserver://host:1433;database=blog;password={a;b}`, as JDBC and Prisma write it. In braces, `}}` is one brace. */
function splitAtSemicolons(url: string): [string, [string, string][]] {
  const [, start, rest] = /^((?:mssql|sqlserver):\/\/[^;@/?]*);([\w ]+=.*|)$/is.exec(url) ?? [];
  if (start === undefined) return [url, []];
  const entries: [string, string][] = [];
  const entry = /([\w ]+)=((?:\{(?:[^}]|\}\})*\}(?!\})|[^;{])*)(?:;|$)/y;
  while (entry.lastIndex < rest.length) {
    const [, name, value] = entry.exec(rest) ?? malformed();
    entries.push([name, value.replace(/\{((?:[^}]|\}\})*)\}/g, (_all, text: string) => text.replaceAll('}}', '}'))]);
  }
  return [start, entries];
}

export function parseServerUrl(text: string): ServerUrl {
  const [start, entries] = splitAtSemicolons(text);
  // With a socket among the parameters, the host may be empty, which the parser takes only where no user is named.
  const hasNoHost = /^\w+:\/\/[^/?#]*@\//.test(start);
  // SQL Server's `host\instance` is no host to the parser.
  const whole = hasNoHost
    ? start.replace('@/', '@socket/')
    : start.replace(/^(?:mssql|sqlserver):\/\/[^/?#]*/i, (head) => head.replaceAll('\\', '%5C'));
  const url = URL.canParse(whole) ? new URL(whole) : malformed();
  // These would be the rest of a password that starts with digits, which were taken for a port.
  if (!url.username && [url.pathname, url.hash, ...url.searchParams.keys()].some((part) => part.includes('@')))
    malformed();
  // A fragment would hide the parameters after it.
  if (/[?&]/.test(url.hash)) malformed();
  const parameters = new Parameters([...entries, ...url.searchParams]);
  const port = parameters.whole('port', 'portNumber') ?? (url.port ? Number(url.port) : undefined);
  if (port! > 65_535) refuseValue('port', 'a number up to 65535');
  const inPath = decoded(url.pathname.slice(1));
  return {
    host: parameters.text('host') ?? (hasNoHost ? undefined : decoded(url.hostname.replace(/^\[|\]$/g, ''))),
    port,
    user: parameters.text('user', 'username', 'user id', 'uid') ?? decoded(url.username),
    password: parameters.text('password', 'pwd') ?? decoded(url.password),
    database: inPath ?? parameters.text('database', 'dbname', 'databaseName', 'initial catalog'),
    parameters,
  };
}

/** What no error may show: the password, as it is written and as it is meant. */
export function passwordsIn(url: string): string[] {
  if (/^(sqlite|file):/i.test(url)) return [];
  return [parseServerUrl(url).password ?? '', URL.canParse(url) ? new URL(url).password : ''];
}
