import type { Entity } from '../../model/entity/entity.js';
import {
  copyOf,
  isNew,
  isSame,
  type Layout,
  markSaved,
  setField,
  type Snapshot,
  Tracked,
} from '../../model/entity/state.js';
import type { Column } from '../../schema/column.js';
import { decode, type Stored } from '../../schema/decode.js';
import { getOwn } from '../../sql/object.js';

let lastLayout: Layout = [];

/** Entities that are saved together mostly have the same fields, and then share one. */
function layoutOf(names: readonly string[]): Layout {
  let isAlike = names.length === lastLayout.length;
  for (let i = 0; isAlike && i < names.length; i++) isAlike = names[i] === lastLayout[i].name;
  return isAlike ? lastLayout : (lastLayout = names.map((name) => ({ name })));
}

/** How far a save has come with one entity. The entity is not told until `markSaved()`, so afterSave sees its changes. */
export class Progress {
  stage: 'started' | 'written' | 'done' = 'started';
  readonly wasNew: boolean;
  /** It fires only for an entity that has changes. */
  beforeSaveFired = false;
  /** Whether a field is an expression, or was left out of the insert, so that only the row can tell its value. */
  differsFromRow = false;
  /** In a cycle: what must wait until this entity has its key. */
  waiting: (() => Promise<void>)[] | undefined;
  #names: string[] | undefined;
  #values: unknown[] | undefined;
  #stored: Map<string, Stored> | undefined;

  constructor(
    readonly entity: Entity,
    readonly transaction: object | undefined,
  ) {
    this.wasNew = isNew(entity);
  }

  get lacksRow(): boolean {
    return this.wasNew && this.stage === 'started';
  }

  /** Notes the fields as they are now. What is assigned later, even while a statement is under way, stays a change. */
  noteAll(except: readonly string[]): void {
    const names = (this.#names = Object.keys(this.entity));
    const values: unknown[] = (this.#values = Object.values(this.entity));
    for (let i = 0; i < names.length; i++) values[i] = except.includes(names[i]) ? undefined : copyOf(values[i]);
  }

  note(name: string, value = copyOf(getOwn(this.entity, name))): void {
    const names = (this.#names ??= []);
    const at = names.indexOf(name);
    (this.#values ??= [])[at < 0 ? names.push(name) - 1 : at] = value;
  }

  /** Gives a field the value that its row has. If it was assigned while the statement ran, it keeps that as a change. */
  set(name: string, value: unknown): void {
    const current = getOwn(this.entity, name);
    const isAsNoted = current === undefined || isSame(current, this.#values?.[this.#names!.indexOf(name)]);
    if (isAsNoted && !isSame(current, value)) setField(this.entity, name, value);
    this.note(name, copyOf(value));
  }

  setStored(column: Column, stored: Stored): void {
    const value = decode(stored, column);
    this.set(column.name, value);
    if (stored !== value || !this.wasNew) this.noteStored(column.name, stored);
  }

  /** Notes how the row spells a value. */
  noteStored(name: string, stored: Stored): void {
    (this.#stored ??= new Map()).set(name, stored);
  }

  /** Makes what has been noted so far the entity's original values. */
  markSaved(): void {
    if (!this.beforeSaveFired) return;
    const { entity } = this;
    const [names, values] = [this.#names ?? [], this.#values ?? []];
    // With nothing else to remember, it becomes as light as one that was read.
    if (!this.#stored && !Tracked.linked(entity)) {
      values.unshift(layoutOf(names));
      Tracked.link(entity, values as Snapshot);
    } else {
      const fields = new Map<string, unknown>();
      names.forEach((name, i) => values[i] !== undefined && fields.set(name, values[i]));
      markSaved(entity, fields, this.#stored);
    }
    this.#names = this.#values = this.#stored = undefined;
  }
}
