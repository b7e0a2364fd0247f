import { hash } from 'node:crypto';
import type { Dialect } from '../../engines/dialect.js';
import { positionTerm, type SortItem } from '../../sql/select.js';
import type { Term } from '../../model/query/source.js';
import type { Stored } from '../../schema/decode.js';
import { type CallValues, fill } from '../../sql/parameters.js';
import { isPlainObject, toList } from '../../sql/check.js';
import { CursorError, QueryError } from '../../sql/errors.js';
import { fromOlder, olderOrders, readExtreme, writeExtreme } from './older-cursors.js';

// The format is described in docs/paging.md. Cursors that are out there must keep working.
const VERSION = '1';
/** 12 bytes, which end on a character of base64. */
const CHECKSUM_LENGTH = 16;
const LONGEST_CURSOR = 16_384;

export interface Cursor {
  text: string;
  key: Stored[];
  position: Stored[];
}

function toJson(value: Stored): unknown {
  if (typeof value === 'bigint') return { i: String(value) };
  if (typeof value === 'number' && !Number.isFinite(value)) return { f: String(value) };
  return value instanceof Uint8Array ? { b: Buffer.from(value).toString('base64') } : value;
}

/** Undefined for anything that `toJson` does not make. */
function fromJson(value: unknown): Stored {
  if (!isPlainObject(value)) return Array.isArray(value) ? undefined : value;
  if (typeof value.i === 'string' && /^-?\d{1,20}$/.test(value.i)) return BigInt(value.i);
  if (typeof value.f === 'string' && /^(-?infinity|nan)$/i.test(value.f)) return Number(value.f);
  return typeof value.b === 'string' ? Buffer.from(value.b, 'base64') : undefined;
}

/** The sorted list that cursors point into. */
export interface CursorScope {
  path: string;
  dialect: Dialect;
  table: string;
  /** Null for a root query. */
  association: string | null;
  foreignKey: readonly Term[];
  /** As the user gave it, whichever way the list is read. */
  order: readonly SortItem[];
  tieBreakers: readonly Term[];
}

/** The cursors of one call, in the direction in which its rows are read. */
export interface Bounds {
  cursors: Cursors;
  starts: Cursor[];
  ends: Cursor[];
}

/** Reads and writes the cursors of one list under one sort. */
export class Cursors {
  readonly #signature: string;

  /** @param values Those of the call, since the sort's expressions may hold some. */
  constructor(
    private readonly scope: CursorScope,
    private readonly values: CallValues,
  ) {
    this.#signature = this.#signatureOf(scope.order);
  }

  #signatureOf(order: readonly SortItem[]): string {
    const { dialect, table, association } = this.scope;
    const describe = ({ node, source, name, column, aggregate }: Term): unknown => {
      if (!node) return source ? [source.alias, column?.nativeName ?? name] : [null, aggregate?.call ?? name];
      const { sql, parameters } = dialect.compile(fill(node, this.values));
      return [sql, parameters.map(toJson)];
    };
    const sort = order.map((item) => [describe(positionTerm(item)), item.descending, item.nulls ?? null]);
    return JSON.stringify([table, association, sort]);
  }

  readAll(texts: readonly string[] = []): Cursor[] {
    const cursors = [...new Set(texts)].map((text) => this.#read(text));
    if (this.scope.association !== null || cursors.length < 2) return cursors;
    throw new CursorError(`${this.scope.path}: a query goes on from one cursor, not several. Pass only its latest.`);
  }

  write(key: readonly Stored[], position: readonly Stored[]): string {
    const values = position.map((value, i) => toJson(writeExtreme(value, this.scope.order[i])));
    const text = this.#spell(JSON.stringify([key.map(toJson), values]));
    if (text.length <= LONGEST_CURSOR) return text;
    throw new QueryError(`${this.scope.path}: a row's sort values are too long for a cursor. Sort by shorter columns.`);
  }

  #spell(payload: string, signature = this.#signature): string {
    const checksum = hash('sha256', signature + payload, 'base64url').slice(0, CHECKSUM_LENGTH);
    return VERSION + checksum + Buffer.from(payload).toString('base64url');
  }

  #read(text: string): Cursor {
    const { path, dialect, foreignKey, order, tieBreakers, association } = this.scope;
    const advice =
      association === null
        ? "Pass a cursor of this query and sort, unchanged. An association's goes in the contain callback."
        : 'Pass an endCursor of this association and sort, unchanged.';
    const refuse = (problem: string): CursorError => new CursorError(`${path}: the cursor ${problem}. ${advice}`);
    if (text.length > LONGEST_CURSOR) throw refuse(`is longer than ${LONGEST_CURSOR} characters`);
    const payload = Buffer.from(text.slice(VERSION.length + CHECKSUM_LENGTH), 'base64url').toString();
    const isCurrent = text === this.#spell(payload);
    const candidates = isCurrent || dialect.values.enforcesTypes ? [] : olderOrders(order, tieBreakers);
    const older = candidates.find((one) => text === this.#spell(payload, this.#signatureOf(one)));
    if (!isCurrent && !older) {
      const isWellFormed =
        payload !== '' && text === VERSION + Buffer.from(text.slice(1), 'base64url').toString('base64url');
      throw refuse(isWellFormed ? 'is damaged, or was made for another association or sort' : 'is malformed');
    }

    // The checksum has no secret, so the payload is still anyone's text.
    const valuesFor = (list: unknown, terms: readonly Term[]): Stored[] => {
      const values = Array.isArray(list) ? list.map(fromJson) : [undefined];
      if (values.length !== terms.length || !values.every((value, i) => this.#fits(value, terms[i])))
        throw refuse('is malformed');
      return values;
    };
    const parsed = decodeJson(payload);
    const held = valuesFor(parsed[1], (older ?? order).map(positionTerm));
    const position = (older ? fromOlder(held, older, order) : held).map((value, i) => readExtreme(value, order[i]));
    return { text, key: valuesFor(parsed[0], foreignKey), position };
  }

  #fits(value: Stored, { column }: Term): boolean {
    return value !== undefined && (value === null || this.scope.dialect.values.canHold(value, column));
  }
}

function decodeJson(payload: string): unknown[] {
  try {
    return toList<unknown>(JSON.parse(payload));
  } catch {
    return [];
  }
}
