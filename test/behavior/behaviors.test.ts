import { readdirSync, readFileSync } from 'node:fs';
import { Behavior, ConfigurationError, TimestampBehavior } from 'partitionable';
import { beforeAll, expect, test } from 'vitest';
import { blogTables, createBlog } from '../support/blog.js';
import { eachEngine } from '../support/database.js';

class ShoutBehavior extends Behavior {
  static defaultConfig = { field: 'name', mark: '!' };
  beforeSave(_event, entity) {
    entity[this.getConfig('field')] += this.getConfig('mark');
  }
  findShouted(query) {
    return query.where({ [`${this.table().aliasField(this.getConfig('field'))} LIKE`]: '%!' });
  }
}

eachEngine("a user's behavior", (db) => {
  beforeAll(() => createBlog(db));
  const open = async () => (await db.connect(blogTables)).get('Tags');

  test('listens and finds by its methods, and follows setConfig()', async () => {
    const tags = (await open()).addBehavior(ShoutBehavior, { mark: '?' });
    const shout = tags.getBehavior('Shout');
    expect(shout.getConfig()).toEqual({ field: 'name', mark: '?' });
    await tags.saveOrFail(tags.newEntity({ name: 'a' }));
    shout.setConfig('mark', '!');
    await tags.saveOrFail(tags.newEntity({ name: 'b' }));
    expect((await tags.find('shouted').toArray()).map(({ name }) => name)).toEqual(['b!']);
    expect([tags.getBehavior(ShoutBehavior), tags.hasBehavior('Timestamp')]).toEqual([shout, false]);
  });

  test('is refused if unknown, added twice or given an unknown setting', async () => {
    const tags = (await open()).addBehavior('Timestamp');
    expect(() => tags.addBehavior('Tree')).toThrow('Use one of: Timestamp, Translate');
    expect(() => tags.addBehavior(TimestampBehavior)).toThrow(ConfigurationError);
    expect(() => tags.addBehavior(ShoutBehavior, { feild: 'x' })).toThrow('Use one of: field, mark');
  });
});

test('the shipped behaviors use no internal member, and no value that the package does not export', async () => {
  const exported = Object.keys(await import('partitionable'));
  const folder = new URL('../../src/behaviors/', import.meta.url);
  // CounterCache takes row locks, and Translate tells the rules about locales. The public API offers neither.
  const files = readdirSync(folder, { recursive: true }).filter((name) =>
    /^(?!counter-cache|translate).*\.ts$/.test(name),
  );
  const source = files.map((name) => readFileSync(new URL(name.replaceAll('\\', '/'), folder), 'utf8')).join('');
  const imported = [...source.matchAll(/^import \{([^}]+)\} from '\.\.\//gm)].flatMap((match) => match[1].split(','));
  const values = imported.map((name) => name.trim()).filter((name) => !name.startsWith('type '));
  expect(values).toContain('Behavior');
  expect(values.filter((name) => !exported.includes(name))).toEqual([]);
  expect(source.match(/\._(?!locale\b|translations\b)\w+/g)).toBe(null);
});
