export const sleep = (time) => new Promise((resolve) => setTimeout(resolve, time));

export const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** The error of work that is to fail. */
export const failureOf = (work) =>
  work.then(
    () => Promise.reject(new Error('It did not fail.')),
    (error) => error,
  );

/** Each call waits until there have been `count` calls. Later ones pass. */
export function meeting(count) {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return () => (--count === 0 && open(), opened);
}

/**
 * The options for transactions that read and then write the same rows. With `innodb_snapshot_isolation`, which is on
 * from MariaDB 11.6, the losers get a ConflictError. Elsewhere they wait, and must need no retry.
 */
export async function raceOptions(db) {
  const [setting] = db.engine === 'mysql' ? await db.run("show variables like 'innodb_snapshot_isolation'") : [];
  return { retries: setting?.Value === 'ON' ? 50 : 0 };
}
