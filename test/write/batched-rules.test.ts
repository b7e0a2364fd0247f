import { forMany } from 'partitionable';
import { beforeEach, describe, expect, test } from 'vitest';
import { eachEngine } from '../support/database.js';
import { on, rowsOf, valuesOf } from './support.js';

const TAKEN = ['This value is already in use.'];
const MISSING = ['This value does not exist.'];

eachEngine('the built-in rules on a batch', (db) => {
  beforeEach(async () => {
    await db.create({
      teams: { id: 'id', code: 'nocase' },
      folders: { id: 'integer not null primary key', parent_id: 'integer', team_id: 'integer', name: 'nocase' },
    });
    await db.insert({
      teams: [{ code: 'red' }, { code: 'blue' }],
      folders: [
        { id: 1, name: 'root', team_id: 1 },
        { id: 2, name: 'docs', parent_id: 1 },
        { id: 3, name: 'root', parent_id: 1 },
      ],
    });
  });

  let orm;
  async function open(build, isHeard = false) {
    orm = await db.connect({
      Folders(table) {
        table.belongsTo('Teams');
        table.belongsTo('Parents', { className: 'Folders' });
        table.belongsTo('OpenParents', { className: 'Folders', foreignKey: 'parent_id', conditions: { team_id: 1 } });
        table.belongsTo('Codes', { className: 'Teams', foreignKey: 'name', bindingKey: 'code', propertyName: 'coded' });
        table.hasMany('Children', { className: 'Folders', foreignKey: 'parent_id' });
      },
      Teams: (table) => table.hasMany('Folders'),
    });
    const folders = orm.get('Folders');
    build(folders.rulesChecker());
    if (isHeard) on(folders, 'beforeSave', () => {});
    return folders;
  }
  const make = (table, rows) => rows.map((row, i) => Object.assign(table.newEmptyEntity(), { id: 10 + i, ...row }));
  const outcome = async (table, list) => Boolean(await table.saveMany(list)) || list.map((one) => one.getErrors());
  const unique = (rules) => rules.add(rules.isUnique('name'));

  test('takes as many statements for 300 rows as for 3', async () => {
    const folders = await open((rules) => unique(rules).add(rules.existsIn('team_id', 'Teams')));
    const statementsFor = async (length) => {
      const rows = Array.from({ length }, (_, i) => ({
        id: length * 10 + i,
        name: `${length}.${i}`,
        team_id: 1 + (i % 2),
      }));
      db.statements = [];
      await folders.saveManyOrFail(make(folders, rows));
      return db.statements.length;
    };
    expect(await statementsFor(300)).toBeLessThanOrEqual(await statementsFor(3));
    expect(await folders.find().count()).toBe(306);
  });

  test('deletes a list under a rule on links in a few statements', async () => {
    await open(() => {});
    const teams = orm.get('Teams');
    teams.rulesChecker().addDelete(teams.rulesChecker().isNotLinkedTo('Folders'));
    await teams.insertAll(Array.from({ length: 30 }, () => ({ code: 'x' })));
    const all = await teams.find().orderBy('id DESC').toArray();
    expect([await teams.deleteMany(all), all.map((team) => team.hasErrors()).indexOf(true)]).toEqual([false, 31]);
    db.statements = [];
    await teams.deleteManyOrFail(all.slice(0, -1));
    expect([db.statements.length < 8, await valuesOf(db, 'teams', 'id')]).toEqual([true, [1]]);
  });

  describe.each([
    ['together', false],
    ['row by row', true],
  ])('%s', (_way, isHeard) => {
    test.each([
      ['a row that exists', ['a', 'DOCS', 'b'], 1],
      ['an equal one in the batch', ['a', 'b', 'a'], 2],
      ['one in the batch that differs in case', ['a', 'A', 'b', 'b'], 1],
    ])('isUnique blames the first duplicate of %s', async (_what, names, at) => {
      const folders = await open(unique, isHeard);
      const list = make(
        folders,
        names.map((name) => ({ name })),
      );
      expect(await outcome(folders, list)).toEqual(names.map((_name, i) => (i === at ? { name: TAKEN } : {})));
      expect([await valuesOf(db, 'folders', 'id'), list.every((one) => one.isNew())]).toEqual([[1, 2, 3], true]);
    });

    test('isUnique lets a row take a value that an earlier one gave up, but not a later one', async () => {
      const folders = await open(unique, isHeard);
      const renamed = async () => [
        Object.assign(await folders.get(2), { name: 'papers' }),
        Object.assign(await folders.get(3), { name: 'docs' }),
      ];
      expect(await outcome(folders, (await renamed()).reverse())).toEqual([{ name: TAKEN }, {}]);
      expect(await outcome(folders, await renamed())).toBe(true);
    });

    test('isUnique sees what a new parent and a listener give the rows before', async () => {
      const folders = await open((rules) => rules.add(rules.isUnique(['name', 'team_id'])), isHeard);
      const team = orm.get('Teams').newEntity({ code: 'new' });
      const shared = make(folders, [
        { name: 'a', team },
        { name: 'b', team },
        { name: 'a', team },
      ]);
      expect(await outcome(folders, shared)).toEqual([{}, {}, { name: TAKEN }]);
      on(
        folders,
        'beforeSave',
        forMany((_event, list) => list.forEach((one) => (one.name = one.name.trim()))),
      );
      const padded = make(folders, [
        { name: ' a', team_id: 1 },
        { name: 'a', team_id: 1 },
      ]);
      expect(await outcome(folders, padded)).toEqual([{}, { name: TAKEN }]);
    });

    test('isUnique takes a parent that is set to null for its key', async () => {
      const folders = await open(
        (rules) => rules.add(rules.isUnique(['name', 'parent_id'], { allowMultipleNulls: false })),
        isHeard,
      );
      const list = await folders.find().where({ parent_id: 1 }).orderBy('id').toArray();
      for (const folder of list) folder.parent = null;
      expect(await outcome(folders, list)).toEqual([{}, { name: TAKEN }]);
      expect(await outcome(folders, list.slice(1))).toEqual([{ name: TAKEN }]);
    });

    test('existsIn counts the rows before it in the batch, if the association would find them', async () => {
      let folders = await open((rules) => rules.add(rules.existsIn('parent_id', 'OpenParents')), isHeard);
      expect(await outcome(folders, make(folders, [{ team_id: 2 }, { parent_id: 10 }]))).toEqual([
        {},
        { parent_id: MISSING },
      ]);
      folders = await open((rules) => rules.add(rules.existsIn('parent_id', 'Parents')), isHeard);
      expect(await outcome(folders, make(folders, [{ parent_id: 11 }, {}]))).toEqual([{ parent_id: MISSING }, {}]);
      expect(await outcome(folders, make(folders, [{}, { parent_id: 11 }]))).toEqual([{}, { parent_id: MISSING }]);
      expect(await outcome(folders, make(folders, [{ parent_id: 1 }, { parent_id: 10 }, { parent_id: 11 }]))).toBe(
        true,
      );
      expect((await rowsOf(db, 'folders', 'id, parent_id')).slice(3)).toEqual([
        [10, 1],
        [11, 10],
        [12, 11],
      ]);
    });

    test('existsIn compares keys as the database does', async () => {
      const folders = await open((rules) => rules.add(rules.existsIn('name', 'Codes')), isHeard);
      const named = (...names) =>
        make(
          folders,
          names.map((name) => ({ name })),
        );
      expect(await outcome(folders, named('red', 'green', 'BLUE'))).toEqual([{}, { name: MISSING }, {}]);
      expect(await outcome(folders, named('red', 'RED', 'Blue'))).toBe(true);
    });

    test('a rule on links sees what the deletes before it have left', async () => {
      const folders = await open((rules) => rules.addDelete(rules.isNotLinkedTo('Children')), isHeard);
      const all = await folders.find().orderBy('id').toArray();
      expect(await folders.deleteMany(all)).toBe(false);
      await folders.deleteManyOrFail(all.reverse());
      expect(await valuesOf(db, 'folders', 'id')).toEqual([]);
    });
  });
});
