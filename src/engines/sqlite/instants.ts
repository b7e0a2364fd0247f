// SQLite has no type for timestamps: they are text in any of several spellings, or numbers in any of three units.

import { END_IN_SECONDS, inUnit, JULIAN_1970, JULIAN_RANGE, LEAST_MILLISECONDS } from '../../schema/instants.js';
import type { Storage, TimeUnit } from '../../schema/storage.js';
import { finerDigits, formatTimestamp } from '../../schema/time.js';
import { bind, type Sql, sql, text } from '../../sql/fragment.js';
import { Cache, memoized } from '../../sql/cache.js';

/** No zone is further from UTC. */
const LARGEST_OFFSET = 15 * 3_600_000;

/** Between these the stored values of each form are in order. Those outside are of another form. */
const OWN_VALUES: Record<TimeUnit | 'text', [least: string | undefined, end: string | undefined]> = {
  text: ["''", undefined],
  milliseconds: [undefined, "''"],
  seconds: [`-${LEAST_MILLISECONDS}`, `${END_IN_SECONDS}`],
  julian: [`${JULIAN_RANGE[0]}`, `${JULIAN_RANGE[1]}`],
};

/** As `unitOf` decides. */
function millisecondsOf(value: Sql, unit: TimeUnit | undefined): Sql {
  if (unit === 'milliseconds') return value;
  const least = text(unit === 'seconds' ? END_IN_SECONDS : LEAST_MILLISECONDS);
  const isJulian = sql`${value} >= ${text(JULIAN_RANGE[0])} and ${value} < ${text(JULIAN_RANGE[1])}`;
  const julian = unit === 'seconds' ? text('') : sql` when ${isJulian} then (${value} - ${text(JULIAN_1970)}) * 864e5`;
  return sql`case when abs(${value} * 1.0) >= ${least} then ${value}${julian} else ${value} * 1e3 end`;
}

function instantSql(value: Sql, { unit, spelling, isMixed }: Storage): Sql {
  const fraction = sql`case substr(${value}, 20, 1) when '.' then cast(substr(${value}, 20) as real) else 0 end`;
  // SQLite's own functions know neither +02 nor +0200.
  const day =
    spelling || isMixed
      ? sql`coalesce(julianday(${value}), julianday(${value} || ':00'), julianday(substr(${value}, 1, length(${value}) - 2) || ':' || substr(${value}, -2)))`
      : sql`julianday(${value})`;
  const seconds = sql`cast(round((${day} - ${text(JULIAN_1970)}) * 86400 - ${fraction}) as integer)`;
  const number = sql`cast(round(${millisecondsOf(value, unit)}) as integer) * 1000`;
  return sql`case when ${value} < '' then ${number} else ${seconds} * 1000000 + cast(${fraction} * 1e6 + 1e-4 as integer) end`;
}

const instantsIn = memoized((_storage: Storage) => new Cache<Sql>(20));

/** Microseconds since 1970 of a stored timestamp in any form, or NULL. */
export function instant(value: Sql, storage: Storage): Sql {
  if (typeof value !== 'string') return instantSql(value, storage);
  const known = instantsIn(storage);
  return known.get(value) ?? known.set(value, instantSql(value, storage));
}

/** A GLOB pattern for the rows that compare rightly as text with this encoded timestamp, which most do. */
export function speltLike(stored: unknown, { spelling }: Storage): Sql | undefined {
  if (typeof stored !== 'string') return undefined;
  if (!spelling) return text("'????-??-?? ??:??:??'");
  const { separator, digits, suffix } = spelling;
  const pattern = `????-??-??${separator}??:??:??${digits > 0 ? `.${'?'.repeat(digits)}` : ''}${suffix}`;
  return pattern.length === stored.length ? text(`'${pattern}'`) : undefined;
}

export function microseconds(date: Date): number | bigint {
  const finer = Number(finerDigits(date).slice(0, 3).padEnd(3, '0'));
  const total = date.getTime() * 1000 + finer;
  return Number.isSafeInteger(total) ? total : BigInt(date.getTime()) * 1000n + BigInt(finer);
}

/**
 * Conditions that an index can serve, and that every value from one time to another meets, whatever its form.
 * An OR would keep SQLite from reading the index in order, so where it can, the index itself tells whether the
 * column has values of another form.
 */
export function near(value: Sql, storage: Storage, from: number | undefined, to: number | undefined): Sql[] {
  const unit = storage.isNumeric ? storage.unit : undefined;
  const [least, end] = OWN_VALUES[unit ?? 'text'];
  const [min, max] = storage.extremes ?? [];
  const bounds: Sql[] = [];
  if (from !== undefined) {
    const bound = bind(unit ? inUnit(from - 1, unit) : (formatTimestamp(new Date(from - LARGEST_OFFSET)) ?? ''));
    if (!least) bounds.push(sql`${value} >= ${bound}`);
    else if (!min) bounds.push(sql`(${value} >= ${bound} or ${value} < ${text(least)})`);
    else bounds.push(sql`${value} >= case when ${text(min)} < ${text(least)} then -9e999 else ${bound} end`);
  }
  if (to !== undefined) {
    const latest = (): string =>
      `${
        formatTimestamp(new Date(to + LARGEST_OFFSET))
          ?.slice(0, 19)
          .replace(' ', 'T') ?? ''
      }~`;
    const bound = bind(unit ? inUnit(to + 1, unit) : latest());
    if (!end) bounds.push(sql`${value} <= ${bound}`);
    else if (!max) bounds.push(sql`(${value} <= ${bound} or ${value} >= ${text(end)})`);
    else bounds.push(sql`${value} <= case when ${text(max)} >= ${text(end)} then '~' else ${bound} end`);
  }
  return bounds;
}
