import { jsonOfOwn } from '../../schema/encode.js';
import { type Fields, setOwn } from '../../sql/object.js';

/** An array column has no more dimensions. Whatever lies deeper is JSON already. */
const MAX_DIMENSIONS = 6;

/** JSON has no bigints, no bytes and no infinity. */
export function toJsonValue(value: unknown, depth = 0): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))) return String(value);
  const own = typeof value === 'object' ? jsonOfOwn(value) : undefined;
  if (own !== undefined) return toJsonValue(own, depth);
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  if (!Array.isArray(value) || depth === MAX_DIMENSIONS) return value;
  const items = value.map((item) => toJsonValue(item, depth + 1));
  return items.some((item, i) => item !== value[i]) ? items : value;
}

export function lacksJson(value: unknown): boolean {
  if (typeof value === 'number') return !Number.isFinite(value);
  return typeof value === 'bigint' || (typeof value === 'object' && toJsonValue(value) !== value);
}

export function toJsonFields(source: object, names: readonly string[]): Fields {
  const json: Fields = {};
  for (const name of names) {
    const value = (source as Fields)[name];
    if (value !== undefined) setOwn(json, name, toJsonValue(value));
  }
  return json;
}

const TO_JSON: PropertyDescriptor = {
  value(this: object): Fields {
    return toJsonFields(this, Object.keys(this));
  },
  configurable: true,
  writable: true,
};

/** Lets a plain row that holds a bigint or bytes be stringified as an entity would be. */
export function teachJson(row: object): void {
  if (!Object.hasOwn(row, 'toJSON')) Object.defineProperty(row, 'toJSON', TO_JSON);
}
