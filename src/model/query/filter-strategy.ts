export const FILTER_STRATEGIES = [
  'inSubqueryTable',
  'inSubqueryCTE',
  'inSubqueryJoin',
  'innerJoinCTE',
  'innerJoinSubquery',
  'seek',
  'auto',
] as const;

/** How a limit per parent is put into SQL. */
export type FilterStrategy = (typeof FILTER_STRATEGIES)[number];
