// Timestamps and times in the form and precision of their column.

import type { Column } from './column.js';
import { withoutTrailing } from './numbers.js';
import type { Storage, TimeUnit } from './storage.js';
import { finerDigits, formatTimestamp, parseTimestamp } from './time.js';
import type { StoredType } from './types.js';

export const DAY = 86_400_000;
export const JULIAN_1970 = 2_440_587.5;
/** The years 1 to 9999 in Julian days. */
export const JULIAN_RANGE = [1_721_425.5, 5_373_484.5] as const;
const FIRST = -62_135_596_800_000;
const END = 253_402_300_800_000;
/** The year 10000. */
export const END_IN_SECONDS = END / 1000;
/** As milliseconds this is in 1973, and as seconds in 5138. */
export const LEAST_MILLISECONDS = 1e11;

/** A number in a column whose unit is not known, or that plainly has another, is told by its size. */
export function unitOf(number: number, unit: TimeUnit | undefined): TimeUnit {
  if (unit === 'milliseconds' || Math.abs(number) >= (unit === 'seconds' ? END_IN_SECONDS : LEAST_MILLISECONDS))
    return 'milliseconds';
  return unit !== 'seconds' && number >= JULIAN_RANGE[0] && number < JULIAN_RANGE[1] ? 'julian' : 'seconds';
}

export function inUnit(time: number, unit: TimeUnit): number {
  return unit === 'julian' ? time / DAY + JULIAN_1970 : unit === 'seconds' ? time / 1000 : time;
}

function fromNumber(number: number, { unit, isUntyped }: Storage): Date {
  // On the servers no rows are looked at, and a filter could not tell one unit from another.
  const own = isUntyped || !unit ? unitOf(number, unit) : unit;
  const time = own === 'julian' ? (number - JULIAN_1970) * DAY : own === 'seconds' ? number * 1000 : number;
  return new Date(Math.sign(time) * Math.round(Math.abs(time)));
}

/** A stored timestamp, unless it is none of the years 1 to 9999. */
export function readInstant(stored: unknown, storage: Storage): Date | undefined {
  let date = typeof stored === 'number' ? fromNumber(stored, storage) : undefined;
  if (typeof stored === 'string') {
    const isNumeral = storage.isNumeric && !storage.isUntyped;
    date = isNumeral ? fromNumber(Number(stored), storage) : parseTimestamp(stored);
  }
  const time = date?.getTime() ?? NaN;
  return time >= FIRST && time < END ? date : undefined;
}

export function writeInstant(date: Date, { isNumeric, unit, spelling }: Storage): string | number | undefined {
  const text = formatTimestamp(date);
  if (text !== undefined && isNumeric) return inUnit(date.getTime(), unit!);
  if (text === undefined || !spelling) return text;
  const fraction = text.slice(20).padEnd(spelling.digits, '0');
  return `${text.slice(0, 10)}${spelling.separator}${text.slice(11, 19)}${fraction && `.${fraction}`}${spelling.suffix}`;
}

/** Tenths of a microsecond, the finest that any engine keeps. */
const SECOND = 10_000_000;

/** Seconds such as `59.789`, moved to a step that the column has: the whole ones, and the fraction with its point. */
function onTick(seconds: string, { ticks = SECOND, rounds }: Storage): [whole: number, fraction: string] {
  const step = SECOND / ticks;
  const exact = Math[rounds ? 'round' : 'floor'](Math.round(Number(seconds) * SECOND) / step) * step;
  // Steps of 1/300 s are shown to the millisecond.
  const shown = Number.isInteger(step) ? exact : Math.round(exact / 10_000) * 10_000;
  const fraction = withoutTrailing(String(shown % SECOND).padStart(7, '0'), '0');
  return [Math.floor(shown / SECOND), fraction && `.${fraction}`];
}

/** True for a Date that a column is sure to keep as it is, as it does most. */
export function isKeptWhole(value: unknown, { storedType, storage }: Column): value is Date {
  if (!(value instanceof Date) || storedType !== 'timestamp' || storage.isNumeric || finerDigits(value) !== '')
    return false;
  const { ticks = SECOND } = storage;
  const time = value.getTime();
  return time >= FIRST && time < END && (ticks >= 1000 || (ticks >= 1 && time % 1000 === 0));
}

/** The milliseconds that a column's timestamps are multiples of. Null for any other type. */
export function resolutionOf(storedType: StoredType, { ticks, unit, isNumeric }: Storage): number | null {
  if (storedType !== 'timestamp') return null;
  if (isNumeric) return unit === 'seconds' && ticks !== 1000 ? 1000 : 1;
  // Of the steps of 1/300 s in SQL Server's DATETIME, every third is a whole millisecond.
  return ticks === 300 ? 10 : Math.max(Math.round(1000 / (ticks ?? SECOND)), 1);
}

/** An encoded timestamp as its column will keep it. */
export function fitInstant(stored: string | number, storage: Storage): string | number | undefined {
  const { ticks, unit } = storage;
  if (typeof stored === 'number') return unit === 'seconds' && ticks !== 1000 ? Math.floor(stored) : stored;
  const isKept = ticks === undefined || (stored[19] !== '.' ? ticks >= 1 : stored.length === 23 && ticks >= 1000);
  if (isKept) return stored;
  const [whole, fraction] = onTick(/^[\d.]+/.exec(stored.slice(17))![0], storage);
  const second = formatTimestamp(new Date(parseTimestamp(stored.slice(0, 16))!.getTime() + whole * 1000));
  return second && writeInstant(parseTimestamp(second + fraction)!, storage);
}

/** As in MySQL, a time may be a duration. */
const TIME = /^(-?\d{2,3}:[0-5]\d)(?::([0-5]\d)(\.\d{1,9})?)?$/;

/** A time with its seconds, and no zeros at the end of their fraction. */
export function plainTime(value: unknown): string | undefined {
  const match = typeof value === 'string' ? TIME.exec(value) : null;
  if (!match) return undefined;
  return `${match[1]}:${match[2] ?? '00'}${withoutTrailing(withoutTrailing(match[3] ?? '', '0'), '.')}`;
}

export function isInDay(time: string, endOfDay: string): boolean {
  return time[2] === ':' && time <= endOfDay;
}

/** A plain time as its column will keep it. */
export function fitTime(time: string, storage: Storage): string | undefined {
  if (storage.endOfDay && !isInDay(time, storage.endOfDay)) return undefined;
  if (storage.ticks === undefined || !time.includes('.')) return time;
  const [hours, minutes, seconds] = time.replace('-', '').split(':');
  const [whole, fraction] = onTick(seconds, storage);
  const total = Number(hours) * 3600 + Number(minutes) * 60 + whole;
  const parts = [total / 3600, (total / 60) % 60, total % 60].map((part) => String(Math.floor(part)).padStart(2, '0'));
  const fitted = `${time[0] === '-' && (total > 0 || fraction) ? '-' : ''}${parts.join(':')}${fraction}`;
  return storage.endOfDay && !isInDay(fitted, storage.endOfDay) ? '00:00:00' : fitted;
}
