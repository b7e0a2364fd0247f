import type { Table } from '../../orm/table/table.js';
import type { Column, ForeignKey, ReflectedTable } from '../../schema/column.js';
import { toList, unknownName } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { letters } from '../../sql/inflect.js';
import type { Key } from './link.js';
import { foreignKeysOf, isSameSet, ordered } from './relations.js';

/** All that is known about a foreign key before it is chosen. */
export interface KeyQuestion {
  path: string;
  /** The table that has the foreign key, and the one that it refers to. */
  holder: Table;
  referenced: Table;
  option: 'foreignKey' | 'targetForeignKey';
  foreignKey: Key | undefined;
  bindingKey?: Key;
  /** The column's usual names, best first. */
  conventions: readonly string[];
  /** The column that the association is named for. In any spelling, it picks one of several declared keys. */
  role?: string;
  /** A junction's key to the other side. */
  taken?: readonly string[];
}

interface ChosenKey {
  foreignKey: Column[];
  references: Column[];
}

type Names = Pick<ForeignKey, 'columns' | 'references'>;

export const asKey = (names: readonly string[]): string | string[] => (names.length === 1 ? names[0] : [...names]);
export const namesOf = (columns: readonly Column[]): string[] => columns.map(({ name }) => name);

const describe = ({ columns, table, references }: ForeignKey): string =>
  `${columns.join(' and ')} to ${table} (${references.join(', ')})`;

/** Settles a foreign key from the options first, then from the conventions and the keys that the schema declares. */
export class KeyChoice {
  readonly #question: KeyQuestion;
  readonly #holder: ReflectedTable;
  readonly #referenced: ReflectedTable;
  readonly #binding: string[] | undefined;
  readonly #allKeys: ForeignKey[];
  /** The holder's keys to the referenced table. */
  readonly #between: ForeignKey[];

  constructor(question: KeyQuestion) {
    const { path, holder, referenced, bindingKey } = (this.#question = question);
    const { catalog } = holder._context;
    for (const table of [referenced, holder]) table.getSchema().columnsFor(path);
    this.#holder = catalog.find(holder.getTable())!;
    this.#referenced = catalog.find(referenced.getTable())!;
    this.#binding = bindingKey === undefined ? undefined : spell(referenced, bindingKey);
    this.#allKeys = foreignKeysOf(this.#holder, catalog);
    this.#between = this.#allKeys.filter(({ table }) => table === this.#referenced.name);
  }

  make(): ChosenKey {
    const { path, holder, referenced, option, foreignKey } = this.#question;
    const { columns, references } =
      foreignKey === undefined ? this.#inferred() : this.#given(spell(holder, foreignKey));
    const other = option === 'foreignKey' ? 'bindingKey' : "target's primary key";
    if (references.length === 0)
      this.#refuse(`'${referenced.getTable()}' has no primary key. Call setPrimaryKey() on it, or set ${other}.`);
    if (columns.length !== references.length) {
      this.#refuse(
        `the ${option} (${columns.join(', ')}) and the ${other} (${references.join(', ')}) differ in length. Name one column for each.`,
      );
    }
    return {
      foreignKey: columnsOf(path, holder, option, columns),
      references: columnsOf(path, referenced, other, references),
    };
  }

  get #usualReferences(): string[] {
    return this.#binding ?? toList(this.#question.referenced.getPrimaryKey());
  }

  #given(columns: string[]): Names {
    const usual = { columns, references: this.#usualReferences };
    if (this.#binding) return usual;
    const covering = this.#between.filter((key) => columns.every((name) => key.columns.includes(name)));
    const whole = covering.filter((key) => key.columns.length === columns.length);
    const referredTo = (key: ForeignKey): string[] => columns.map((name) => key.references[key.columns.indexOf(name)]);
    const keys = whole.length > 0 ? whole : covering;
    if (keys.length === 0) return { columns, references: this.#throughView(columns) ?? usual.references };
    const primary = keys.find((key) => isSameSet(referredTo(key), usual.references));
    if (primary ?? whole.length === 1) return { columns, references: referredTo(primary ?? whole[0]) };
    return this.#refuse(
      `'${this.#holder.name}' declares ${keys.map(describe).join('; ')}. Name a whole key in ${this.#question.option}, or set bindingKey.`,
    );
  }

  #inferred(): Names {
    const { holder, conventions, taken = [], role, option } = this.#question;
    const binding = this.#binding;
    const declared = this.#between
      .filter((key) => !isSameSet(key.columns, taken) && (!binding || isSameSet(key.references, binding)))
      .map((key) => (binding ? ordered(key, binding) : key));
    const usual = conventions.flatMap((name) => holder._column(name)?.name ?? []);
    for (const name of usual) {
      const own = declared.filter(({ columns }) => columns.includes(name));
      if (own.length > 0) return this.#containing(name, own);
      if (declared.length === 0 || !this.#hasOtherUse(name)) return this.#undeclared(name);
    }
    const named = declared.filter(({ columns }) => role && columns.some((name) => letters(name) === letters(role)));
    if (declared.length > 0) return this.#only(named.length > 0 ? named : declared);
    const respelt = conventions
      .flatMap((convention) => this.#holder.columns.filter(({ name }) => letters(name) === letters(convention)))
      .find(({ name }) => !this.#hasOtherUse(name));
    if (respelt) return this.#undeclared(respelt.name);
    const what = `${option} column in '${holder.getTable()}':`;
    const unknown = unknownName(this.#question.path, what, conventions.at(-1), namesOf(this.#holder.columns));
    throw new ConfigurationError(
      `${unknown} No foreign key to '${this.#referenced.name}' is declared, so set ${option}.`,
    );
  }

  /** A column that is a part of a declared key stands for all of it, unless it finds the row alone. */
  #containing(name: string, keys: ForeignKey[]): Names {
    const references = this.#usualReferences;
    if (keys.some((key) => isSameSet([key.references[key.columns.indexOf(name)]], references)))
      return { columns: [name], references };
    const alone = keys.filter(({ columns }) => columns.length === 1);
    return this.#only(alone.length > 0 ? alone : keys);
  }

  #only(keys: ForeignKey[]): ForeignKey {
    if (keys.length === 1) return keys[0];
    return this.#refuse(
      `'${this.#holder.name}' has ${keys.length} foreign keys that could serve: ${keys.map(describe).join('; ')}. Set ${this.#question.option} to the one that you mean.`,
    );
  }

  /** Whether the schema gives a column another job than the one that its name suggests. */
  #hasOtherUse(name: string): boolean {
    const isOwnKey = this.#holder === this.#referenced && isSameSet([name], this.#usualReferences);
    return isOwnKey || isSameSet([name], this.#question.taken ?? []) || this.#keysOn([name]).length > 0;
  }

  #keysOn(columns: readonly string[]): ForeignKey[] {
    return this.#allKeys.filter((key) => isSameSet(key.columns, columns));
  }

  #undeclared(name: string): Names {
    const keys = this.#binding ? [] : this.#keysOn([name]);
    if (keys.length > 0 && !keys.some((key) => this.#sharesRows(key))) {
      this.#refuse(
        `'${this.#holder.name}' declares ${keys.map(describe).join('; ')}, and no key to '${this.#referenced.name}'. Set className, or ${this.#question.option} if that join is meant.`,
      );
    }
    return { columns: [name], references: this.#binding ?? this.#throughView([name]) ?? this.#usualReferences };
  }

  /** Whether the referenced table stands for the key's own: as a view does, or a table with the same primary key. */
  #sharesRows(key: ForeignKey): boolean {
    const [one, other] = [this.#referenced, this.#question.holder._context.catalog.find(key.table)!];
    const extend = (child: ReflectedTable, parent: ReflectedTable): boolean =>
      child.foreignKeys.some(({ table, columns }) => table === parent.name && isSameSet(columns, child.primaryKey));
    return one === other || one.partitionOf === other.name || one.isView || extend(one, other) || extend(other, one);
  }

  /** A key cannot be declared to a view, so one to a unique column of its table holds for the view too. */
  #throughView(columns: readonly string[]): string[] | undefined {
    const { referenced } = this.#question;
    const { catalog } = referenced._context;
    const key = this.#referenced.isView ? this.#keysOn(columns)[0] : undefined;
    if (!key || isSameSet(key.references, catalog.find(key.table)!.primaryKey)) return undefined;
    const references = columns.map((name) => key.references[key.columns.indexOf(name)]);
    return references.every((name) => referenced._column(name)) ? references : undefined;
  }

  #refuse(problem: string): never {
    throw new ConfigurationError(`${this.#question.path}: ${problem}`);
  }
}

/** Options may spell a column as the database does, whatever the naming. */
export function spell(table: Table, key: Key): string[] {
  return toList(key).map((name) => table._column(name)?.name ?? name);
}

function columnsOf(path: string, table: Table, option: string, names: readonly string[]): Column[] {
  const columns = table.getSchema().columnsFor(path);
  return names.map((name) => {
    const column = columns.get(name);
    if (column) return column;
    throw new ConfigurationError(unknownName(path, `${option} column in '${table.getTable()}':`, name, columns.keys()));
  });
}
