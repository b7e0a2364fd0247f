import type { Entity } from '../entity/entity.js';
import type { LinkArguments, MaybeScoped } from '../../types/strict.js';
import { checkName, unknownName } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import type { Table } from '../../orm/table/table.js';
import type { Association } from './association.js';
import type { Link } from './link.js';
import { type SaveOptions, ToMany, type ToManyOptions } from './to-many.js';

/** What `hasMany()` takes. */
export interface HasManyOptions extends ToManyOptions {
  /** A path of associations, such as `Articles.Comments`, whose last step gives the target. Only for reading. */
  via?: string;
}

/** The target holds the foreign key: an article has many comments by their `article_id`. */
export class HasMany extends ToMany {
  /** @internal */
  readonly _kind = 'hasMany';
  #viaPath: string | undefined;
  #steps: Association[] | undefined;
  #isResolving = false;

  /**
   * Makes a source's children exactly these targets, whatever was loaded. The others are unlinked.
   *
   * @example
   * await articles.Comments.replace(article, [first, second]);
   */
  replace<S, Source, Target, const Named>(
    this: MaybeScoped<S>,
    ...given: LinkArguments<S, Source, Target, Named>
  ): Promise<void>;
  replace(source: Entity, targets: readonly Entity[], options: SaveOptions = {}): Promise<void> {
    return this._replace(source, targets, options);
  }

  /**
   * Reaches the target by a path of declared associations, in place of a key. It is then only for reading.
   *
   * @example
   * this.partitionableHasMany('News', { limit: 5, sort: { created: 'DESC' } }).setVia('Articles.Comments');
   */
  setVia(via: string): this {
    if (checkName(ConfigurationError, this._path, 'via', via) !== this.#viaPath) this._checkUnused('setVia');
    const options = ['className', 'foreignKey', 'bindingKey', 'dependent'] as const;
    const clash = options.find((option) => this._options[option]);
    if (clash) this.#refuseBesideVia(clash);
    this.#viaPath = via;
    this.#steps = undefined;
    return this;
  }

  /** The path that it goes by, or null if it has a key. */
  getVia(): string | null {
    return this.#viaPath ?? null;
  }

  #refuseBesideVia(option: string): never {
    return this._refuse(`via gives the target and the keys, and is only for reading, so ${option} cannot go with it.`);
  }

  #resolve(via: string): Association[] {
    if (this.#isResolving) this._refuse(`via '${via}' leads back to this association. Name only others in it.`);
    this.#isResolving = true;
    try {
      let table = this.getSource();
      return via.split('.').map((name) => {
        if (!table.hasAssociation(name)) {
          const names = table.associations().flatMap((other) => (other === this ? [] : other.getName()));
          throw new ConfigurationError(
            unknownName(this._path, `association of ${table.getAlias()} in via:`, name, names),
          );
        }
        const step: Association = table.getAssociation(name);
        table = step.getTarget();
        return step;
      });
    } finally {
      this.#isResolving = false;
    }
  }

  /** @internal */
  override _via(): readonly Association[] | undefined {
    return this.#viaPath === undefined ? undefined : (this.#steps ??= this.#resolve(this.#viaPath));
  }

  /** @internal */
  override get _isReadOnly(): boolean {
    return this.#viaPath !== undefined || this._isPartitionable;
  }

  /** @internal */
  protected override _optionNames(): string[] {
    return ['via', ...super._optionNames()];
  }

  /** @internal */
  protected override _checkHasKeys(option: string): void {
    if (this.#viaPath !== undefined) this.#refuseBesideVia(option);
  }

  /** @internal */
  protected override _locateTarget(): Table {
    const last: Table | undefined = this._via()?.at(-1)!.getTarget();
    return last ? last._context.locator.aliased(last, this.getName()) : super._locateTarget();
  }

  /** @internal */
  protected override _chooseKeys(): Link {
    if (this.#viaPath !== undefined) this._refuse(`it goes via '${this.#viaPath}', and so has no keys of its own.`);
    return super._chooseKeys();
  }
}
