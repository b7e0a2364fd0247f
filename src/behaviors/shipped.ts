import { CounterCacheBehavior } from './counter-cache/counter-cache.js';
import type { BehaviorClass } from '../orm/table/behavior.js';
import { OptimisticLockBehavior } from './optimistic-lock.js';
import { SoftDeleteBehavior } from './soft-delete.js';
import { TimestampBehavior } from './timestamp.js';
import { TranslateBehavior } from './translate/translate.js';

/** The behaviors that `addBehavior()` knows by name. */
export const BEHAVIORS: ReadonlyMap<string, BehaviorClass> = new Map<string, BehaviorClass>([
  ['Timestamp', TimestampBehavior],
  ['Translate', TranslateBehavior],
  ['CounterCache', CounterCacheBehavior],
  ['SoftDelete', SoftDeleteBehavior],
  ['OptimisticLock', OptimisticLockBehavior],
]);
