import type { ConnectOptions, Source, TableClasses } from './orm/connect-options.js';
import type { Orm } from './orm/orm.js';

/**
 * Opens a database and reflects its schema.
 *
 * @example
 * const orm = await connect('postgres://localhost/blog', { tables: { Articles: ArticlesTable }, filterStrategy: 'auto' });
 */
export function connect<Classes extends TableClasses = TableClasses>(
  source: Source,
  options?: ConnectOptions<Classes>,
): Promise<Orm<Classes>>;
export async function connect(source: Source, options: ConnectOptions = {}): Promise<Orm> {
  // Drivers, engines and the loader are two fifths of the code, and nothing needs them until now.
  return (await import('./open.js')).open(source, options);
}
