import { Entity } from 'partitionable';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { eachEngine } from '../support/database.js';
import { on, rowsOf } from './support.js';

eachEngine('entities and input, where CakePHP differs', (db) => {
  beforeEach(async () => {
    await db.create({
      members: { id: 'id', name: 'string', password: "string default 'none'", modified: 'timestamp' },
      badges: { id: 'id', member_id: 'integer', name: 'string' },
    });
    await db.insert({ members: [{ name: 'ann', password: 'x' }], badges: [{ member_id: 1, name: 'gold' }] });
  });
  afterEach(() => vi.restoreAllMocks());
  const open = async () => (await db.connect({ Members: (table) => table.hasMany('Badges') })).get('Members');
  const listen = () => {
    const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    return () => warned.mock.calls.map(([message]) => message);
  };

  test.each([
    ['read', (members) => members.get(1)],
    ['made', (members) => members.newEntity({ password: 'x' })],
  ])('a getter that is named for a column warns once an entity is %s', async (how, make) => {
    const warnings = listen();
    class Member extends Entity {
      get password() {
        return '***';
      }
    }
    Object.defineProperty(Member, 'name', { value: `${how} ${db.engine}` });
    const members = (await open()).setEntityClass(Member);
    expect([(await make(members)).password, (await make(members)).password]).toEqual(['x', 'x']);
    expect(warnings()).toEqual([expect.stringContaining("'password' is a column, so its value hides the getter")]);
  });

  test('nested input with no option associated is dropped, and warns once', async () => {
    const warnings = listen();
    const members = await open();
    const association = members.hasMany(`Awards_${db.engine}`, { className: 'Badges', propertyName: 'awards' });
    const input = { awards: { _ids: [1] } };
    for (const options of [{ associated: false }, { associated: [] }, { fields: ['name'] }])
      members.newEntity(input, options);
    expect(warnings()).toEqual([]);
    expect([members.newEntity(input).awards, members.patchEntity(await members.get(1), input).awards]).toEqual([
      undefined,
      undefined,
    ]);
    expect(warnings()).toEqual([expect.stringContaining(`Pass associated: ['${association.getName()}']`)]);
  });

  test('setDirty(false) keeps a field out of an insert, until it is set again', async () => {
    const members = await open();
    const make = (name) => members.newEntity({ name, password: 'secret' }).setDirty('password', false);
    await members.saveOrFail(make('bob'));
    await members.saveManyOrFail([
      make('cyd'),
      Object.assign(make('dee'), { password: 'new' }),
      make('eve').setDirty('password'),
    ]);
    const copy = (await members.get(1)).setDirty('password', false).setNew(true);
    await members.saveOrFail(Object.assign(copy, { id: null }));
    expect((await rowsOf(db, 'members', 'id, password')).map(([, password]) => password)).toEqual([
      'x',
      'none',
      'none',
      'new',
      'secret',
      'x',
    ]);
  });

  test('isMerge tells the listeners of marshalling whether the entity was there before', async () => {
    const members = await open();
    const heard = [];
    for (const table of [members, members.Badges.getTarget()]) {
      on(table, 'beforeMarshal', (_event, { name }, { isMerge }) => void heard.push(`before ${name} ${isMerge}`));
      on(table, 'afterMarshal', (_event, { name }, _data, { isMerge }) => void heard.push(`after ${name} ${isMerge}`));
    }
    members.patchEntity(members.newEntity({ name: 'a' }), { name: 'b' });
    expect(heard.splice(0)).toEqual(['before a false', 'after a false', 'before b true', 'after b true']);
    const badges = [{ id: 1, name: 'old' }, { name: 'new' }];
    members.patchEntity(await members.get(1, { contain: 'Badges' }), { badges }, { associated: 'Badges' });
    expect(heard.slice(1, -1)).toEqual(['before old true', 'after old true', 'before new false', 'after new false']);
  });

  test("Timestamp follows a change of an entity's list, but not an edit of a child in it", async () => {
    const members = (await open()).addBehavior('Timestamp');
    const member = await members.get(1, { contain: 'Badges' });
    member.badges[0].name = 'silver';
    expect((await members.saveOrFail(member)).modified).toBe(null);
    member.badges.push(members.Badges.newEntity({ name: 'iron' }));
    expect((await members.saveOrFail(member)).modified).toBeInstanceOf(Date);
  });

  test('a column may have the name of any method of an entity', async () => {
    const methods = Object.getOwnPropertyNames(Entity.prototype).filter((name) => name !== 'toJSON');
    const columns = methods.map((name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`));
    const flags = Object.fromEntries(columns.map((name) => [name, 'integer']));
    await db.create({
      nodes: { id: 'id', parent_id: 'integer', title: 'string', total: 'integer', modified: 'timestamp', ...flags },
      nodes_translations: { id: 'integer not null', locale: 'varchar(10) not null', title: 'string', ...flags },
    });
    const Nodes = (table) => {
      table.belongsTo('Parents', { className: 'Nodes' });
      table
        .addBehavior('Timestamp')
        .addBehavior('Translate', { fields: ['title', 'isNew', 'getError'], defaultLocale: 'en' });
      if (table.getAlias() === 'Nodes') table.addBehavior('CounterCache', { Parents: 'total' });
    };
    const nodes = (await db.connect({ Nodes }, { naming: 'camelCase' })).get('Nodes');
    nodes.rulesChecker().add(nodes.rulesChecker().isUnique('title'));
    const values = Object.fromEntries(methods.map((name) => [name, 1]));
    const root = await nodes.findOrCreate({ title: 'a' }, (node) => void Object.assign(node, values));
    await nodes.saveManyOrFail(nodes.newEntities(['b', 'c'].map((title) => ({ ...values, title, parentId: root.id }))));
    const german = await nodes.get(1, { locale: 'de', finder: 'translations' });
    nodes.getBehavior('Timestamp').touch(german);
    await nodes.saveOrFail(nodes.patchEntity(german, { title: 'eins', isNew: 2, getError: 3 }));
    await expect(nodes.saveOrFail(nodes.newEntity({ ...values, title: 'b' }))).rejects.toThrow('already in use');
    await nodes.deleteOrFail(await nodes.get(3));
    const [tree] = await nodes.find('threaded', { locale: 'de' }).toArray();
    expect([tree.title, tree.isNew, tree.total, tree.children.length]).toEqual(['eins', 2, 1, 1]);
    expect(nodes.patchEntities([], [{ ...values, id: 'x' }])).toHaveLength(1);
  });
});
