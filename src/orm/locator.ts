import { classOf, Entity } from '../model/entity/entity.js';
import { checkName, show, toList } from '../sql/check.js';
import { ConfigurationError } from '../sql/errors.js';
import { camelize, letters, speltLike, stem, underscore, unqualified } from '../sql/inflect.js';
import type { Context, JunctionGuess, TableClass, TableLocator } from './table/context.js';
import { ScopeNames } from './table/scopes.js';
import { Table } from './table/table.js';

type ClassName = string | TableClass;

export function checkTableClass(path: string, value: unknown): TableClass {
  if (value === Table || (value as TableClass | undefined)?.prototype instanceof Table) return value as TableClass;
  throw new ConfigurationError(`${path}: expected a class that extends Table, got ${show(value)}.`);
}

/** `ArticlesTable` is `Articles`. */
export function aliasOfClass(Class: TableClass): string {
  return Class.name.replace(/Table$/, '');
}

/** A minifier leaves a class one or two letters, which say nothing of its table. */
const isNameless = (Class: TableClass): boolean => Class.name.length <= 2;

/** Makes the tables of one connection, each when it is first needed. */
export class Locator implements TableLocator {
  readonly #tables = new Map<string, Table>();
  readonly #entityClasses = new Map<string, typeof Entity>();
  readonly #ids = new Map<object, number>();

  constructor(
    private readonly context: Context,
    private readonly classes: ReadonlyMap<string, TableClass>,
  ) {
    context.scopeNames = new ScopeNames();
  }

  get(alias: string): Table {
    return this.#tables.get(alias) ?? this.#create(checkName(ConfigurationError, 'get', 'alias', alias), alias, alias);
  }

  makeAll(): void {
    for (const alias of this.classes.keys()) this.get(alias);
  }

  /** An association that is named like its class shares that table. Any other has one of its own. */
  targetOf(source: Table, alias: string, className: ClassName, key?: string | readonly string[]): Table {
    const registered = this.#registered(className);
    if (registered === alias) return this.get(alias);
    const isUnknown = typeof registered !== 'string' && isNameless(registered);
    const hint = (): string | undefined => (isUnknown ? this.#tableSuggestedBy(source, alias, key) : undefined);
    return this.#own([source.getTable(), alias], alias, registered, hint);
  }

  aliased(table: Table, alias: string): Table {
    if (table.getAlias() === alias) return table;
    return this.#own([this.#idOf(table)], alias, table.constructor as TableClass, () => table.getTable(), table);
  }

  junctionOf(through: ClassName | undefined, table: string | undefined, guess: JunctionGuess): Table {
    const exists = (name: string): boolean => this.context.catalog.find(name) !== undefined;
    const guessed = (): string => [guess.conventional()].find(exists) ?? guess.declared() ?? guess.conventional();
    if (through === undefined) {
      const usual = table ?? guess.conventional();
      const alias = camelize(unqualified(usual));
      // A registered class may overrule the convention.
      if (table === undefined && this.classes.has(alias)) return this.get(alias);
      const name = table ?? guessed();
      return this.#on(name, name === usual ? alias : this.#aliasOfTable(name));
    }
    const registered = this.#registered(through);
    if (typeof registered === 'string') return table === undefined ? this.get(registered) : this.#on(table, registered);
    if (isNameless(registered)) {
      // Conditions and sorts name the junction, so it takes the alias that its class most likely had.
      const own = table ?? this.#own([guess.conventional()], 'Junction', registered, guessed).getTable();
      return this.#own([own], registered.name ? camelize(unqualified(own)) : 'Junction', registered, () => own);
    }
    const alias = this.#aliasOf(registered) || 'Junction';
    const shared = this.#own([], alias, registered);
    return table === undefined || shared.getTable() === table
      ? shared
      : this.#own([table], alias, Table).setTable(table);
  }

  /** Each database table has a class of its own, so that an entity cannot be saved into another by mistake. */
  entityClassFor(table: string, name: string): typeof Entity {
    let Class = this.#entityClasses.get(table);
    if (!Class)
      this.#entityClasses.set(table, (Class = Object.defineProperty(class extends Entity {}, 'name', { value: name })));
    return Class;
  }

  /** The table that an entity is of, unless it has a class of the user's. */
  tableNameOf(entity: Entity): string | undefined {
    const Class = classOf(entity);
    for (const [table, known] of this.#entityClasses) if (known === Class) return table;
    return undefined;
  }

  /** The table of an alias if that is on this database table, and otherwise a plain one. */
  #on(table: string, alias: string): Table {
    const shared = this.get(alias);
    return shared.getTable() === table ? shared : this.#own([table], alias, Table).setTable(table);
  }

  /** A bundler may have made `ArticlesTable2` or `_ArticlesTable` of the name. */
  #aliasOf(Class: TableClass): string {
    const alias = aliasOfClass(Class);
    return this.#namedExactly([alias]) ? alias : Class.name.replace(/^_?(.*)Table(?:\$?\d+)?$/, '$1');
  }

  #aliasOfTable(table: string): string {
    const name = unqualified(table);
    return speltLike(name, [...this.classes.keys()], String) ?? camelize(name.replace(/^_+/, ''));
  }

  /** What a class with no name is for: the table that the key refers to, or the only one that ends as the alias does. */
  #tableSuggestedBy(source: Table, alias: string, key: string | readonly string[] | undefined): string | undefined {
    const { catalog } = this.context;
    const spelt = (columns: readonly string[]): string => String(columns.map(letters));
    const keys = catalog.find(source.getTable())?.foreignKeys;
    const declared = key && keys?.find(({ columns }) => spelt(columns) === spelt(toList(key)));
    if (declared) return declared.table;
    const ending = stem(underscore(alias).split('_').at(-1)!);
    const alike = catalog.tables.filter(({ name }) => stem(name).endsWith(ending));
    return alike.length === 1 && stem(alias).endsWith(stem(alike[0].name)) ? alike[0].name : undefined;
  }

  #registered(className: ClassName): ClassName {
    if (typeof className === 'string') return className;
    return [...this.classes].find(([, Class]) => Class === className)?.[0] ?? className;
  }

  #idOf(thing: object): number {
    if (!this.#ids.has(thing)) this.#ids.set(thing, this.#ids.size);
    return this.#ids.get(thing)!;
  }

  #own(scope: unknown[], alias: string, className: ClassName, hint?: () => string | undefined, origin?: Table): Table {
    const key = JSON.stringify([...scope, alias, typeof className === 'string' ? className : this.#idOf(className)]);
    return this.#tables.get(key) ?? this.#create(key, alias, className, hint, origin);
  }

  #namedExactly(names: readonly string[]): string | undefined {
    return names.flatMap((name) => [underscore(name), name]).find((name) => this.context.catalog.find(name));
  }

  /** `Actors` is the table `actors` if there is one, and otherwise `actor` or `Actor`. */
  #tableNamed(names: readonly string[]): string {
    const alike = (name: string): string | [] =>
      speltLike(name, this.context.catalog.tables, (table) => table.name)?.name ?? [];
    return this.#namedExactly(names) ?? names.flatMap(alike)[0] ?? underscore(names[0]);
  }

  /** `Actors` has the class of `Actor` too, where no table is named `actors`: its rules must not be lost. */
  #classNamed(name: string): TableClass {
    if (this.classes.has(name) || this.#namedExactly([name])) return this.classes.get(name) ?? Table;
    return speltLike(name, [...this.classes], ([alias]) => alias)?.[1] ?? Table;
  }

  #create(key: string, alias: string, className: ClassName, hint?: () => string | undefined, origin?: Table): Table {
    const isAlias = typeof className === 'string';
    const Class = isAlias ? this.#classNamed(className) : checkTableClass(alias, className);
    const own = isNameless(Class) ? '' : this.#aliasOf(Class);
    const names = (isAlias ? [className, own] : [own, alias]).filter(Boolean);
    const registered = isAlias && Class !== Table && !this.classes.has(className) ? this.#registered(Class) : key;
    const shared = [...new Set([className, registered])].filter(
      (name): name is string => typeof name === 'string' && name !== key,
    );
    const origins = (): Table[] => (origin ? [origin] : shared.flatMap((name) => this.#tables.get(name) ?? []));
    const table = new Class({
      alias,
      table: () => hint?.() ?? this.#tableNamed(names),
      origins,
      aliases: [...new Set([alias, ...(origin?._aliases ?? [...shared, own])])].filter(Boolean),
      context: this.context,
    });
    // It is known before initialize() runs, so that two tables can refer to each other there.
    this.#tables.set(key, table);
    try {
      table._initialize();
    } catch (error) {
      this.#tables.delete(key);
      throw error;
    }
    return table;
  }
}
