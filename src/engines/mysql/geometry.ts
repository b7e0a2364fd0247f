// MySQL keeps a geometry as the id of its reference system, and then its well-known binary.
// In JavaScript it is as mysql2 has it: a point is `{ x, y }`, and the rest are lists of points or of such lists.

import type { Codec } from '../../schema/storage.js';

/** In the order of their codes, from 1. */
const KINDS = ['point', 'linestring', 'polygon', 'multipoint', 'multilinestring', 'multipolygon', 'geometrycollection'];
const DEEPEST = 32;

/** What a value's lists do not show. */
interface Origin {
  kind: number;
  system: number;
}

const origins = new WeakMap<object, Origin>();

function parse(bytes: Buffer): unknown {
  const system = bytes.readUInt32LE(0);
  let at = 4;
  const whole = (): number => bytes.readUInt32LE((at += 4) - 4);
  const point = (): object => ({ x: bytes.readDoubleLE((at += 16) - 16), y: bytes.readDoubleLE(at - 8) });
  const listOf = (read: () => object) => (): object => Array.from({ length: whole() }, read);
  function geometry(): object {
    at++;
    const kind = whole();
    const value = ([point, listOf(point), listOf(listOf(point))][kind - 1] ?? listOf(geometry))();
    origins.set(value, { kind, system });
    return value;
  }
  return geometry();
}

/** A point, a line, a polygon or several, by how deep its first point lies. */
function kindByDepth(value: unknown): number {
  let depth = 0;
  for (let first = value; Array.isArray(first) && depth < 3; first = first[0]) depth++;
  return [1, 2, 3, 6][depth];
}

/** Throws unless the value has the shape of its kind. */
function write(value: unknown, { kind, system }: Origin): Buffer {
  const parts: Uint8Array[] = [];
  const whole = (number: number): void => void parts.push(new Uint8Array(Uint32Array.of(number).buffer));
  function point(given: unknown): void {
    const { x, y } = given as { x: number; y: number };
    if (!Number.isFinite(x) || !Number.isFinite(y)) throw new TypeError();
    parts.push(new Uint8Array(Float64Array.of(x, y).buffer));
  }
  const listOf =
    (add: (item: unknown) => void) =>
    (list: unknown): void => {
      if (!Array.isArray(list)) throw new TypeError();
      whole(list.length);
      for (const item of list) add(item);
    };
  function geometry(given: unknown, code: number, depth: number): void {
    if (depth > DEEPEST) throw new RangeError();
    parts.push(Uint8Array.of(1));
    whole(code);
    const member = (item: unknown): void =>
      geometry(item, code < 7 ? code - 3 : (origins.get(item as object)?.kind ?? kindByDepth(item)), depth + 1);
    ([point, listOf(point), listOf(listOf(point))][code - 1] ?? listOf(member))(given);
  }
  whole(system);
  geometry(value, kind, 0);
  return Buffer.concat(parts);
}

/** Undefined for a type that is no geometry. */
export function geometryCodec(baseType: string): Codec | undefined {
  const declared = KINDS.indexOf(baseType.replace('geomcollection', 'geometrycollection')) + 1;
  if (declared === 0 && baseType !== 'geometry') return undefined;
  const read = (stored: unknown): unknown =>
    stored instanceof Uint8Array && stored.length > 8 ? parse(Buffer.from(stored)) : stored;
  return {
    read,
    write(value, previous) {
      // A new value stays in the reference system of the one that it replaces.
      const before = origins.get(read(previous) as object);
      const origin = origins.get(value as object) ?? {
        kind: declared || kindByDepth(value),
        system: before?.system ?? 0,
      };
      try {
        return write(value, origin);
      } catch {
        return undefined;
      }
    },
  };
}
