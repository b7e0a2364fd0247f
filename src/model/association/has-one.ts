import { Association } from './association.js';

/** The target holds the foreign key, in one row at most. With a sort, it is the first of several. */
export class HasOne extends Association {
  /** @internal */
  readonly _kind = 'hasOne';
}
