const MOST_WARNINGS = 1000;
const given = new Set<string>();

/** For what a release took without acting on it, and so cannot become an error. `kind` says what counts as a repeat. */
export function warnOnce(message: string, kind = message): void {
  if (given.has(kind) || given.size >= MOST_WARNINGS) return;
  given.add(kind);
  process.emitWarning(message, 'PartitionableWarning');
}
