import type { Context } from '../../orm/table/context.js';
import type { Table } from '../../orm/table/table.js';
import { memoized } from '../../sql/cache.js';
import { isSameList } from '../../sql/object.js';
import { Association } from './association.js';
import type { BelongsToMany } from './belongs-to-many.js';
import { namesOf } from './keys.js';
import type { Link } from './link.js';

/** An association to or from a junction that a belongsToMany implies. Only finds know it, so it changes no write. */
class Generated extends Association {
  constructor(
    readonly _kind: 'hasMany' | 'belongsTo',
    source: Table,
    private readonly target: Table,
    private readonly link: Link,
  ) {
    super(source, target.getAlias());
  }

  protected override _locateTarget(): Table {
    return this.target;
  }

  override _keys(): Link {
    return this.link;
  }
}

/** From the target to the junction, from the source to it, and back to each. */
export function generateAround(source: Table, target: Table, { sourceKey, childKey, junction }: Link): Association[] {
  const { table, foreignKey, targetKey } = junction!;
  return [
    new Generated('hasMany', target, table, { sourceKey: targetKey, childKey: foreignKey }),
    new Generated('hasMany', source, table, { sourceKey, childKey }),
    new Generated('belongsTo', table, target, { sourceKey: foreignKey, childKey: targetKey }),
    new Generated('belongsTo', table, source, { sourceKey: childKey, childKey: sourceKey }),
  ];
}

/** Every belongsToMany of an ORM. */
export const manyToManysOf = memoized((_context: Context): BelongsToMany[] => []);

/** Undefined also where the name could mean two keys, as when a table is linked to itself. */
export function generatedAssociation(table: Table, name: string): Association | undefined {
  table._context.locator.makeAll();
  const found = manyToManysOf(table._context)
    .flatMap((owner) => owner._generated())
    .filter((one) => one.getName() === name && one.getSource().getTable() === table.getTable());
  const keysOf = (one: Association): string[] => namesOf([...one._keys().sourceKey, ...one._keys().childKey]);
  return found.every((one) => isSameList(keysOf(one), keysOf(found[0]))) ? found[0] : undefined;
}
