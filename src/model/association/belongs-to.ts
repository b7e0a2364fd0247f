import { Association } from './association.js';

/** The source holds the foreign key: an article belongs to its author by `author_id`. */
export class BelongsTo extends Association {
  /** @internal */
  readonly _kind = 'belongsTo';
}
