import { ConfigurationError } from '../../sql/errors.js';
import { join, type Run, type Sql, sql, text } from '../../sql/fragment.js';

/** A session setting that can change a value. It is set to `value`, unless what it has matches `accepted`. */
export interface Pin {
  name: string;
  value: string;
  accepted?: string;
  /** Whether all it changes is how values are printed. */
  isOutput?: boolean;
}

/** On a user's Kysely instance the zone does no harm, since instants are read and written with their offset. */
export const TIME_ZONE: Pin = { name: 'timezone', value: 'UTC', accepted: '^(Etc/)?(UTC|GMT)$' };

export const PINS: readonly Pin[] = [
  { name: 'datestyle', value: 'ISO', accepted: '^ISO', isOutput: true },
  { name: 'intervalstyle', value: 'postgres', isOutput: true },
  // Below 1, a float is printed with too few digits to find its row again.
  { name: 'extra_float_digits', value: '1', accepted: '^[1-3]', isOutput: true },
  { name: 'bytea_output', value: 'hex', isOutput: true },
  { name: 'client_encoding', value: 'UTF8' },
  { name: 'array_nulls', value: 'on' },
  // These two change how the catalog spells types and defaults.
  { name: 'standard_conforming_strings', value: 'on' },
  { name: 'quote_all_identifiers', value: 'off' },
  // Otherwise a GIN index gives a random part of the rows.
  { name: 'gin_fuzzy_search_limit', value: '0' },
];

/** An escape string means the same under either `standard_conforming_strings`. */
const quote = (value: string): string => `E'${value.replace(/['\\]/g, '$&$&')}'`;

/** The condition that the session's setting is not one that we accept. */
export function differs({ name, value, accepted }: Pin): string {
  return `current_setting('${name}', true) ${accepted ? `!~ ${quote(accepted)}` : `<> ${quote(value)}`}`;
}

/** @param isLocal SQL that tells whether the setting ends with the transaction. */
export function setConfig({ name, value }: Pin, isLocal = 'true'): string {
  return `set_config('${name}', ${quote(value)}, ${isLocal})`;
}

/**
 * The sessions of a user's Kysely instance are not ours to set. Where they print values in another way, this gives
 * an expression with which a statement sets that right for itself. Other settings that would do harm are refused.
 */
export async function checkSettings(run: Run): Promise<Sql | undefined> {
  const tests = PINS.map((pin) => text(`${differs(pin)} as ${pin.name}`));
  const [row] = await run<Record<string, boolean | null>>(sql`select ${join(tests)}`);
  const wrong = PINS.filter(({ name }) => row[name]);
  const refused = wrong.filter(({ isOutput }) => !isOutput).map(({ name, value }) => `set ${name} = '${value}'`);
  if (refused.length > 0) {
    throw new ConfigurationError(
      `connect: the connections of this Kysely instance have settings that can change values. Connect by a URL, or run this in the dialect's onCreateConnection: ${refused.join('; ')}`,
    );
  }
  return wrong.length > 0 ? text(`(select ${wrong.map((pin) => setConfig(pin)).join(' || ')})`) : undefined;
}
