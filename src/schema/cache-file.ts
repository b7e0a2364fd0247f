// The file that `partitionable schema` writes, and `connect()` takes as `schemaCache`.

import { isPlainObject, show } from '../sql/check.js';
import { ConfigurationError } from '../sql/errors.js';
import { DELETE_ACTIONS, TABLE_KINDS, TRIGGERS } from './column.js';
import {
  type ColumnDescription,
  fullNameOf,
  type IndexDescription,
  type Sample,
  type SchemaDescription,
  type TableDescription,
  type TimeForm,
} from './description.js';
import { sparse } from './reflection.js';
import { TIME_UNITS } from './storage.js';

/** Goes up only when a release that reads this version would misread a new file. */
const VERSION = 1;
const WRITE_AGAIN = 'Write it again with `partitionable schema`.';

export interface SchemaCache extends SchemaDescription {
  version: number;
  /** The dialect's label, such as `MariaDB`. */
  engine: string;
  naming?: 'camelCase';
}

/** Gives the way to the first part of a value that is wrong, such as `.columns[2].name`, or undefined if none is. */
type Check = (value: unknown) => string | undefined;

const is =
  (test: (value: unknown) => boolean): Check =>
  (value) =>
    test(value) ? undefined : '';
const text = is((value) => typeof value === 'string');
const flag = is((value) => typeof value === 'boolean');
const size = is((value) => Number.isFinite(value) && (value as number) >= 0);
const oneOf = (choices: readonly unknown[]): Check => is((value) => choices.includes(value));
const like = (pattern: RegExp): Check => is((value) => typeof value === 'string' && pattern.test(value));
const orNull =
  (check: Check): Check =>
  (value) =>
    value === null ? undefined : check(value);

function listOf(check: Check, least = 0): Check {
  return (list) => {
    if (!Array.isArray(list) || list.length < least) return '';
    const at = list.findIndex((item) => check(item) !== undefined);
    return at < 0 ? undefined : `[${at}]${check(list[at])}`;
  };
}

/** Fields that it does not know are passed over, so that a later release can add some. */
function objectOf<Shape>(checks: Record<keyof Shape, Check>, required: (keyof Shape & string)[] = []): Check {
  const known = new Map<string, Check>(Object.entries(checks));
  return (object) => {
    if (!isPlainObject(object)) return '';
    for (const name of required) if (object[name] === undefined) return `.${name}`;
    for (const name in object) {
      const fault = known.get(name)?.(object[name]);
      if (fault !== undefined) return `.${name}${fault}`;
    }
    return undefined;
  };
}

const FORM = objectOf<TimeForm>({
  unit: oneOf(TIME_UNITS),
  isNumeric: flag,
  ticks: size,
  spelling: objectOf({ separator: like(/^[ Tt]$/), digits: size, suffix: like(/^[ Zz\d:+-]*$/) }, [
    'separator',
    'digits',
    'suffix',
  ]),
  isMixed: flag,
});

const COLUMN: Check = objectOf<ColumnDescription>(
  {
    ...{ name: text, nativeType: text, baseType: text, default: text, cast: text },
    ...{ length: size, precision: size, scale: size, codePage: size },
    ...{ nullable: flag, autoIncrement: flag, generated: flag, changesOnUpdate: flag, isDomain: flag },
    operators: listOf(text, 5),
    labels: listOf(text),
    item: (item) => COLUMN(item),
    sample: objectOf<Sample>({ strays: oneOf([]), form: FORM, isZeroOrOne: flag, hasMixedCase: flag, keepsCase: flag }),
  },
  ['name', 'nativeType', 'baseType'],
);

const INDEX = objectOf<IndexDescription>(
  {
    name: text,
    columns: listOf(orNull(text), 1),
    descending: listOf(flag),
    ...{ unique: flag, primary: flag, partial: flag, prefix: flag },
    rowsPerKey: listOf(orNull(size)),
  },
  ['name', 'columns'],
);

const FOREIGN_KEY = objectOf(
  { name: text, columns: listOf(text, 1), table: text, references: listOf(text, 1), onDelete: oneOf(DELETE_ACTIONS) },
  ['name', 'columns', 'table', 'references', 'onDelete'],
);

const TABLE = objectOf<TableDescription>(
  {
    ...{ name: text, schema: text, partitionOf: text, isQualified: flag, isRemote: flag, lacksTransactions: flag },
    kind: oneOf(TABLE_KINDS),
    triggers: listOf(oneOf(TRIGGERS)),
    columns: listOf(COLUMN, 1),
    indexes: listOf(INDEX),
    foreignKeys: listOf(FOREIGN_KEY),
  },
  ['name', 'kind', 'columns'],
);

const CACHE = objectOf<SchemaCache>(
  {
    version: oneOf([VERSION]),
    engine: text,
    naming: oneOf(['camelCase']),
    tables: listOf(TABLE),
    aggregates: listOf(text),
  },
  ['version', 'engine', 'tables'],
);

/** The first table with a key on something that the file lacks, as a bad merge leaves it. */
function danglingKeyIn({ tables }: SchemaCache): string | undefined {
  const names = new Set(tables.map(fullNameOf));
  const at = tables.findIndex(({ columns, indexes = [], foreignKeys = [] }) => {
    const lacks = (name: string | null): boolean => name !== null && !columns.some((column) => column.name === name);
    return (
      indexes.some((index) => index.columns.some(lacks)) ||
      foreignKeys.some((key) => !names.has(key.table) || key.columns.some(lacks))
    );
  });
  return at < 0 ? undefined : `a key of tables[${at}] names a column or table that is not there`;
}

/** A file's text, whatever an editor or a checkout has done to its encoding, byte-order mark and line ends. */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  // Without a mark, UTF-16 shows by the zero in its first character, which is ASCII.
  const encoding = first === 0xff || second === 0 ? 'utf-16le' : first === 0xfe || first === 0 ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n');
}

function parse(given: unknown, path: string): unknown {
  if (typeof given !== 'string' && !(given instanceof Uint8Array)) return given;
  const json = decodeText(typeof given === 'string' ? Buffer.from(given) : given);
  try {
    return JSON.parse(json);
  } catch (cause) {
    const advice = /^[^{\n]+\.json$/.test(json) ? "Pass the file's content, and not its path." : WRITE_AGAIN;
    throw new ConfigurationError(`${path}: the schema cache is damaged: it is not JSON. ${advice}`, { cause });
  }
}

/** Checks a cache that is given as parsed JSON, as text or as the file's bytes. */
export function readCache(given: unknown, path: string): SchemaCache {
  const cache = parse(given, path) as SchemaCache;
  if (typeof cache?.version === 'number' && cache.version > VERSION)
    throw new ConfigurationError(
      `${path}: the schema cache has format version ${cache.version}, which is newer than the ${VERSION} that this release reads. Upgrade partitionable, or write the cache again with this release.`,
    );
  const wrong = CACHE(cache);
  if (wrong === '')
    throw new ConfigurationError(
      `${path}: expected the JSON of a schema cache, got ${show(cache)}. If the file is damaged, write it again with \`partitionable schema\`.`,
    );
  const fault = wrong ? `${wrong.slice(1)} is missing or wrong` : danglingKeyIn(cache);
  if (fault) throw new ConfigurationError(`${path}: the schema cache is damaged: ${fault}. ${WRITE_AGAIN}`);
  return cache;
}

/** Refuses a cache that was written for another kind of connection. */
export function checkCacheFits(cache: SchemaCache, engine: string, naming: string | undefined, path: string): void {
  if (cache.engine !== engine)
    throw new ConfigurationError(
      `${path}: the schema cache is of another engine: it was written from ${cache.engine}, and this is ${engine}. Write it from a ${engine} database.`,
    );
  const spell = (name: string | undefined): string => (name ? `the naming ${name}` : 'no naming');
  if (cache.naming !== naming)
    throw new ConfigurationError(
      `${path}: the schema cache was written with ${spell(cache.naming)}, and is used with ${spell(naming)}. Give \`partitionable schema\` the same --naming.`,
    );
}

/** Lists of objects get a line for each, so that a diff shows one line for a column, an index or a key. */
function print(value: object, indent: string): string {
  const fields = Object.entries(value).map(([name, field]) => {
    const isList = Array.isArray(field) && typeof field[0] === 'object';
    const line = (item: object): string =>
      `${indent}    ${name === 'tables' ? print(item, `${indent}    `) : JSON.stringify(item)}`;
    return `${indent}  "${name}": ${isList ? `[\n${field.map(line).join(',\n')}\n${indent}  ]` : JSON.stringify(field)}`;
  });
  return `{\n${fields.join(',\n')}\n${indent}}`;
}

export function printCache(schema: SchemaDescription, engine: string, naming: 'camelCase' | undefined): string {
  const withoutData = (column: ColumnDescription): ColumnDescription => ({
    ...column,
    sample: sparse({ ...column.sample, strays: undefined }),
  });
  const tables = schema.tables
    .map((table) => ({ ...table, columns: table.columns.map(withoutData) }))
    .sort((a, b) => (fullNameOf(a) < fullNameOf(b) ? -1 : 1));
  return `${print({ ...sparse({ version: VERSION, engine, naming }), ...schema, tables }, '')}\n`;
}
