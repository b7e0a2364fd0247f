// A column's declaration does not say in which form it keeps its values, so a few of its rows are looked at.

import type { TimeForm } from '../../schema/description.js';
import { END_IN_SECONDS, LEAST_MILLISECONDS, plainTime, readInstant, unitOf } from '../../schema/instants.js';
import { type CatalogRows, columnOf, type ColumnRow, sparse, tableOf } from '../../schema/reflection.js';
import type { Spelling, Storage, TimeUnit } from '../../schema/storage.js';
import { isUuid, type StoredType } from '../../schema/types.js';
import { join, type Run, type Sql, sql, text } from '../../sql/fragment.js';
import { chunks, groupBy } from '../../sql/object.js';

export interface SurveyedRow extends ColumnRow {
  /** What puts the newest rows first, for a real table. */
  newest: string | null;
  storedType: StoredType;
}

type Sample = (number | string)[];

const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;
const nameOf = (row: ColumnRow): string => `${quote(row.schema_name)}.${quote(row.table_name)}`;

/** Up to 100 values among the first 1,000 rows, and as many among the last. Of text and numbers a few are enough. */
function sampleOf(row: SurveyedRow): Sql {
  const [rows, values] =
    row.storedType === 'string'
      ? [10, 10]
      : ['integer', 'float', 'decimal', 'other'].includes(row.storedType)
        ? [50, 50]
        : [1000, 100];
  const end = (order: string): string =>
    `select v from (select v from (select ${quote(row.column_name)} as v from ${nameOf(row)}${order} limit ${rows})
      where typeof(v) in ('integer', 'real', 'text') and length(v) <= 40 limit ${values})`;
  return text(`((select json_group_array(v) from (${end('')} union all ${end(` order by ${row.newest} desc`)})))`);
}

async function samplesOf(run: Run, columns: SurveyedRow[]): Promise<Map<SurveyedRow, Sample>> {
  const samples = new Map<SurveyedRow, Sample>();
  const wanted = columns.filter(
    (row) =>
      row.newest !== null &&
      row.storedType !== 'json' &&
      row.storedType !== 'binary' &&
      !Number(row.is_auto) &&
      !Number(row.is_generated),
  );
  // D1 takes statements of up to 100 kB.
  for (const some of chunks(wanted, 150)) {
    const rows = await run<{ list: string }>(sql`select column1 as list from (values ${join(some.map(sampleOf))})`);
    rows.forEach(({ list }, i) =>
      samples.set(some[i], [...new Set(JSON.parse(list.replace(/(?<=[[,]-?)Inf(?=[\],])/g, '9e999')) as Sample)]),
    );
  }
  return samples;
}

/** Undefined where each number must speak for itself. */
function unitIn(numbers: number[]): TimeUnit | undefined {
  // The last days of 9999 in seconds often stand for "never".
  const sizes = numbers.map(Math.abs).filter((size) => size < END_IN_SECONDS - 4e7 || size >= END_IN_SECONDS);
  if (!sizes.some((size) => size >= LEAST_MILLISECONDS)) {
    const units = new Set(numbers.map((number) => unitOf(number, undefined) === 'julian'));
    const hasJulian = numbers.some(
      (number) => unitOf(number, undefined) === 'julian' && number > 2.4e6 && number < 2.5e6,
    );
    return !units.has(false) ? 'julian' : hasJulian ? undefined : 'seconds';
  }
  // As milliseconds these would be in January 1970, with nothing in the three years after.
  const isOther = (size: number): boolean => (size >= 1e9 && size < 2.2e9) || (size > 2.4e6 && size < 2.5e6);
  return sizes.some(isOther) && !sizes.some((size) => size > 4.2e9 && size < LEAST_MILLISECONDS)
    ? undefined
    : 'milliseconds';
}

function spellingOf(timestamp: string): Spelling {
  const [, separator = ' ', fraction = '', suffix = ''] = /^.{10}(?:(.)[\d:]+(?:\.(\d+))?(.*))?$/.exec(timestamp)!;
  // Without a suffix, a fraction of any length sorts rightly.
  return { separator, digits: suffix === '' ? 0 : fraction.length, suffix };
}

/** The form of a sample's timestamps, or undefined if it has none. */
function formOf(sample: Sample, isDate: boolean): TimeForm | undefined {
  // A small number in a column of dates is more likely a year, or 20250110.
  const counts = (number: number): boolean =>
    !isDate || Math.abs(number) >= 1e8 || unitOf(number, undefined) === 'julian';
  const instants = sample.filter(
    (value) => readInstant(value, { isUntyped: true }) && (typeof value === 'string' || counts(value)),
  );
  if (instants.length === 0) return undefined;
  const numbers = instants.filter((value) => typeof value === 'number');
  const texts = instants.filter((value) => typeof value === 'string').map(spellingOf);
  const spellings = groupBy(texts, (spelling) => JSON.stringify(spelling)).sort((a, b) => b.length - a.length);
  const inUtc = spellings.map(([spelling]) => spelling).filter(({ suffix }) => /^( ?(Z|\+00(:?00)?))?$/i.test(suffix));
  const unit = numbers.length > 0 ? unitIn(numbers) : undefined;
  const forms = spellings.length + (numbers.length === 0 ? 0 : unit ? 1 : 2);
  const [spelling = spellings[0] && { ...spellings[0][0], suffix: '+00:00' }] = inUtc;
  return {
    unit: unit ?? (isDate && numbers.length > 0 ? unitOf(numbers[0], undefined) : undefined),
    isNumeric: unit !== undefined && numbers.length >= texts.length,
    ticks: unit === 'seconds' && !numbers.every(Number.isInteger) ? 1000 : undefined,
    spelling: spelling?.separator === ' ' && spelling.suffix === '' ? undefined : spelling,
    // With values that are no timestamps, there is no better order than SQLite's own.
    isMixed:
      !(isDate && numbers.length === 0) &&
      (forms > 1 || inUtc.length < spellings.length) &&
      sample.every((value) => value === '' || instants.includes(value)),
  };
}

/** An empty column's form, by what its default would put there. */
function formOfDefault({ default_sql: expression }: ColumnRow): TimeForm | undefined {
  if (/unixepoch\(|strftime\('%s'|2440587\.5/i.test(expression ?? ''))
    return { unit: /1000|86400000/.test(expression!) ? 'milliseconds' : 'seconds', isNumeric: true };
  if (/julianday/i.test(expression ?? '')) return { unit: 'julian', isNumeric: true };
  return /'%Y-%m-%dT%H:%M:%fZ'/.test(expression ?? '')
    ? { spelling: { separator: 'T', digits: 3, suffix: 'Z' } }
    : undefined;
}

const IS_OF_TYPE: Partial<Record<StoredType, (value: number | string, form: Storage) => unknown>> = {
  integer: (value) => typeof value === 'number' && Number.isInteger(value),
  float: (value) => typeof value === 'number',
  decimal: Number.isFinite,
  boolean: (value) => typeof value === 'number' || /^(t|true|f|false)$/i.test(value),
  uuid: isUuid,
  timestamp: readInstant,
  date: (value, form) => (typeof value === 'string' || form.unit) && readInstant(value, form),
  time: plainTime,
};

/** Tells each column how it keeps its values. */
export async function survey(
  run: Run,
  { columns, indexes, foreignKeys }: Omit<CatalogRows, 'columns'> & { columns: SurveyedRow[] },
): Promise<void> {
  const samples = await samplesOf(run, columns);
  const sample = (row: SurveyedRow): Sample => samples.get(row) ?? [];
  const indexed = new Set(indexes.map(columnOf));
  const forms = new Map(columns.map((row) => [row, formOf(sample(row), row.storedType === 'date')]));

  // An empty column is like the others of its table. In a database of Prisma's, all are alike.
  const dated = [...forms].filter(([row, form]) => form && row.storedType === 'timestamp');
  const prisma = dated.find(([row]) => row.table_name === '_prisma_migrations');
  const ofPrisma = prisma && (dated.find(([row]) => row.table_name !== '_prisma_migrations') ?? prisma)[1];
  const byTable = new Map(groupBy(dated, ([row]) => tableOf(row)).map((group) => [tableOf(group[0][0]), group]));
  function borrowedForm(row: ColumnRow): TimeForm | undefined {
    const others = (byTable.get(tableOf(row)) ?? []).map(([, form]) => ({ ...form, isMixed: false }));
    return new Set(others.map((form) => JSON.stringify(form))).size === 1
      ? others[0]
      : ofPrisma && { ...ofPrisma, isMixed: false };
  }

  // A key finds its rows only as it is spelt, so where keys are in capitals, no UUID's case may be changed.
  const keys = new Set(indexes.filter((row) => Number(row.is_unique)).map(columnOf));
  const hasCapitals = (row: SurveyedRow): boolean => sample(row).some((value) => isUuid(value) && /[A-F]/.test(value));
  const mayRefer = foreignKeys.length > 0 || columns.some((row) => /_id$|Id$/.test(row.column_name));
  const keepsCase = mayRefer && columns.some((row) => keys.has(columnOf(row)) && hasCapitals(row));

  for (const row of columns) {
    const { storedType } = row;
    const form = forms.get(row) ?? formOfDefault(row) ?? (storedType === 'timestamp' ? borrowedForm(row) : undefined);
    const own: Storage = { ...((storedType === 'timestamp' || storedType === 'date') && form), isUntyped: true };
    row.sample = {
      form: form && sparse(form),
      isZeroOrOne: indexed.has(columnOf(row)) && sample(row).every((value) => value === 0 || value === 1),
      hasMixedCase:
        storedType === 'uuid' && hasCapitals(row) && sample(row).some((value) => /[a-f]/.test(String(value))),
      keepsCase,
      strays: sample(row).filter((value) => IS_OF_TYPE[storedType] && !IS_OF_TYPE[storedType](value, own)),
    };
  }
}
