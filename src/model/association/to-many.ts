import type { Entity } from '../entity/entity.js';
import type { QueryCallback } from '../query/inputs.js';
import type { Page } from '../../read/paging/page.js';
import { checkChoice } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { warnOnce } from '../../sql/warn.js';
import type { SaveOptions } from '../../write/options.js';
import type { Callback } from '../../types/contain.js';
import type { LoadedFor } from '../../types/find.js';
import type { Scoped } from '../../types/scope.js';
import type { LinkArguments, MaybeScoped } from '../../types/strict.js';
import { Association } from './association.js';
import type { AssociationOptions } from './settings.js';

const SAVE_STRATEGIES = ['append', 'replace'] as const;
type SaveStrategy = (typeof SAVE_STRATEGIES)[number];

export type { SaveOptions };

export interface ToManyOptions extends AssociationOptions {
  /** With `replace`, saving a list also unlinks what was taken out of it. `append` only adds. */
  saveStrategy?: SaveStrategy;
}

/** What hasMany and belongsToMany have in common. */
export abstract class ToMany extends Association {
  #saveStrategy: SaveStrategy | undefined;

  /**
   * Loads a page of children for each parent, in the parents' order, and changes no parent.
   *
   * @example
   * const pages = await articles.TopComments.loadFor(parents, (comments) => comments.limit(5));
   */
  loadFor<S, Given extends Callback<S>>(
    this: Scoped<S>,
    parents: readonly object[],
    callback?: Given,
  ): Promise<Page<LoadedFor<S, Given>>[]>;
  loadFor(parents: readonly object[], callback?: QueryCallback): Promise<Page<unknown>[]> {
    return this.getSource()._context.runner.loadFor(this, parents, callback);
  }

  /**
   * Links targets to a source, saving those that are new. A hasMany points them at the source, and a belongsToMany
   * adds junction rows, with each target's `_joinData`.
   *
   * @example
   * await articles.Tags.link(article, [tag]);
   */
  link<S, Source, Target, const Named>(
    this: MaybeScoped<S>,
    ...given: LinkArguments<S, Source, Target, Named>
  ): Promise<void>;
  async link(source: Entity, targets: readonly Entity[], options: SaveOptions = {}): Promise<void> {
    this._checkWritable('link');
    await this.getSource()._context.writer.link(this, source, targets, options);
  }

  /**
   * Undoes `link()`. A belongsToMany deletes the junction rows. A hasMany sets the targets' foreign key to null, or
   * deletes them if it is dependent or the key cannot be null.
   */
  unlink<S, Source, Target, const Named>(
    this: MaybeScoped<S>,
    ...given: LinkArguments<S, Source, Target, Named>
  ): Promise<void>;
  async unlink(source: Entity, targets: readonly Entity[], options: SaveOptions = {}): Promise<void> {
    this._checkWritable('unlink');
    await this.getSource()._context.writer.unlink(this, source, targets, options);
  }

  /** With `replace`, saving a list also unlinks what was taken out of it. `append` only adds. */
  setSaveStrategy(strategy: SaveStrategy): this {
    this._checkWritable('have a saveStrategy');
    this.#saveStrategy = checkChoice(ConfigurationError, this._path, 'save strategy', strategy, SAVE_STRATEGIES);
    return this;
  }

  /** Unless set, `append` for a hasMany and `replace` for a belongsToMany. */
  getSaveStrategy(): SaveStrategy {
    return this.#saveStrategy ?? (this._kind === 'hasMany' ? 'append' : 'replace');
  }

  /** A list is never joined by `contain()`, so `INNER` only gives a warning. */
  override setJoinType(joinType: NonNullable<AssociationOptions['joinType']>): this {
    if (super.setJoinType(joinType).getJoinType() === 'INNER')
      warnOnce(`${this._path}: joinType has no effect on a list. To drop rows that have none, use innerJoinWith().`);
    return this;
  }

  /** @internal */
  protected async _replace(source: Entity, targets: readonly Entity[], options: SaveOptions): Promise<void> {
    this._checkWritable('replace its rows');
    await this.getSource()._context.writer.replace(this, source, targets, options);
  }

  /** @internal */
  protected override _optionNames(): string[] {
    return [...super._optionNames(), 'saveStrategy'];
  }
}
