import { NONE } from '../../model/query/state.js';
import type { Prepared } from './prepared.js';

/**
 * Gives each query of a find the conditions of its table's scopes. This comes after all finders, callbacks and
 * listeners, so that none of them can take those conditions away but by `withoutScope()`.
 *
 * @param lifted What `withoutScope()` was told on another query for the same rows.
 */
export function applyScopes(find: Prepared, lifted: readonly string[] = NONE): void {
  const { state, table, junction, via = NONE, joined, loaded, aggregated } = find;
  const without = lifted.length === 0 ? state.liftedScopes : [...state.liftedScopes, ...lifted];
  const conditions = table._scopes.conditions(without);
  if (conditions.length > 0) state.scopes = conditions;
  if (junction) applyScopes(junction);
  for (const step of via) applyScopes(step.child, step === via.at(-1) ? without : NONE);
  for (const { child, within } of joined) {
    applyScopes(child, within?.child.state.liftedScopes);
    if (within) applyScopes(within.child, child.state.liftedScopes);
  }
  for (const { child } of loaded) applyScopes(child);
  for (const { steps } of aggregated) for (const { child } of steps) applyScopes(child);
}
