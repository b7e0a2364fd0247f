import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Association } from '../../model/association/association.js';
import { type Entity, JOIN_DATA } from '../../model/entity/entity.js';
import { MAX_CONTAIN_DEPTH, parsePath, tooDeep } from '../../model/query/contain.js';
import { checkFlag, checkOptions, isPlainObject, show, unknownName } from '../../sql/check.js';
import { QueryError } from '../../sql/errors.js';
import { getOwn } from '../../sql/object.js';
import { warnOnce } from '../../sql/warn.js';
import type { Table } from '../../orm/table/table.js';

/** Dotted paths, or objects from a path to the options for that association. */
export type Associated<Options> =
  string | readonly Associated<Options>[] | { readonly [dotted: string]: Options | true };

/** What `newEntity()` and `patchEntity()` take of their input. */
export interface MarshalOptions {
  /** Takes only these fields. Naming the primary key here allows it. */
  fields?: readonly string[];
  /** Takes nested data for these associations, and for no others. */
  associated?: Associated<MarshalOptions> | false;
  /** Allows or forbids fields, over what the entity class says. */
  accessibleFields?: Readonly<Record<string, boolean>>;
  /** Another schema than the table's default, the name that `setValidator()` gave one, or `false` for none. */
  validate?: StandardSchemaV1 | string | boolean;
  /** For a hasMany or belongsToMany in `associated`: takes `_ids`, and passes over records. */
  onlyIds?: boolean;
  /** Set for listeners: whether the input patches an entity that was there before the call. */
  readonly isMerge?: boolean;
}

const OPTIONS = ['fields', 'associated', 'accessibleFields', 'validate'];
const LIST_OPTIONS = [...OPTIONS, 'onlyIds'];

export function checkMarshalOptions(path: string, options: MarshalOptions, isList = false): void {
  checkOptions(QueryError, path, options, isList ? LIST_OPTIONS : OPTIONS);
  const { fields, accessibleFields, onlyIds } = options;
  if (fields !== undefined && !Array.isArray(fields))
    throw new QueryError(`${path}: expected a list of names for fields, got ${show(fields)}.`);
  if (Array.isArray(accessibleFields))
    warnOnce(`${path}: accessibleFields ignores a list. Pass { name: true }, or give the list as fields.`);
  if (onlyIds !== undefined) checkFlag(QueryError, path, 'onlyIds', onlyIds);
}

/** An entity class's `accessible`, as flags by field with `*` for the rest. */
export function accessibleOf({ accessible }: typeof Entity): Readonly<Record<string, boolean>> {
  if (!Array.isArray(accessible)) return accessible;
  return { '*': false, ...Object.fromEntries(accessible.map((name: string) => [name, true])) };
}

/** Which fields input may set, by the options of one call and by an entity class. */
export class Accessible {
  readonly #fields: readonly string[] | undefined;
  readonly #rules: ReadonlyMap<string, unknown> | undefined;

  constructor(
    readonly Class: typeof Entity,
    private readonly primaryKey: readonly string[],
    private readonly options: MarshalOptions,
  ) {
    this.#fields = options.fields;
    const rules = Object.entries(accessibleOf(Class));
    this.#rules = rules.length > 0 ? new Map(rules) : undefined;
  }

  /** @param isKnown Whether it is a column or a named association. Anything else must be allowed by name. */
  allows(name: string, isKnown = true): boolean {
    if (this.#fields) return this.#fields.includes(name);
    const named = name === '*' ? undefined : this.#rule(name);
    return Boolean(named ?? (isKnown && !this.primaryKey.includes(name) && (this.#rule('*') ?? true)));
  }

  /** Stronger than being left out: nested input cannot change such a key either. */
  deniesByName(name: string): boolean {
    return !(this.#rule(name) ?? true) && !this.#fields?.includes(name);
  }

  #rule(name: string): unknown {
    const { accessibleFields } = this.options;
    return (accessibleFields && getOwn(accessibleFields, name)) ?? this.#rules?.get(name);
  }
}

/** The associations that an `associated` option names, each with its own options. */
export interface Named<Options> {
  associations: Map<Association, Options>;
  joinData?: Options;
}

export function parseAssociated<Options extends { associated?: unknown }>(
  table: Table,
  associated: unknown,
  depth: number,
): Named<Options> {
  const path = table.getAlias();
  const byName = new Map<string, Options>();

  function add(dotted: string, settings: unknown): void {
    const [name, ...rest] = parsePath(dotted, path);
    if (settings !== true && !isPlainObject(settings)) {
      throw new QueryError(`${path}: expected options or true for '${dotted}' in associated, got ${show(settings)}.`);
    }
    const known = byName.get(name);
    const own = (
      rest.length > 0 ? { associated: { [rest.join('.')]: settings } } : settings === true ? {} : settings
    ) as Options;
    const both = known?.associated && own.associated ? { associated: [known.associated, own.associated] } : undefined;
    byName.set(name, known ? { ...known, ...own, ...both } : own);
  }

  function read(input: unknown): void {
    if (Array.isArray(input)) input.forEach(read);
    else if (isPlainObject(input)) for (const [dotted, settings] of Object.entries(input)) add(dotted, settings);
    else if (input !== false && input !== undefined) add(input as string, true);
  }

  if (depth > MAX_CONTAIN_DEPTH) throw tooDeep(path);
  read(associated);
  const named: Named<Options> = { associations: new Map(), joinData: byName.get(JOIN_DATA) };
  byName.delete(JOIN_DATA);
  for (const [name, options] of byName) {
    const all = table.associations();
    const association = all.find((one) => one.getName() === name);
    if (!association) {
      const names = all.map((one) => one.getName());
      throw new QueryError(unknownName(path, 'association', name, names));
    }
    association._checkWritable('be named in associated');
    named.associations.set(association, options);
  }
  return named;
}
