import { Entity, type RulesChecker, Table } from 'partitionable';
import { z } from 'zod';
import { money } from './money.js';
import { currentTenant } from './tenants.js';

class Owned extends Entity {
  static override hidden = ['tenant_id', 'deleted'];
}

export class Project extends Owned {
  static override accessible = ['name', 'budget', 'version', 'tasks'];
}

export class Task extends Owned {
  static override accessible = ['title', 'done', 'project_id', 'version'];
}

export class Note extends Owned {
  static override accessible = ['body'];
}

/** The scope filters every read and write, and fills `tenant_id` in new rows. */
abstract class OwnedTable extends Table {
  override initialize(): void {
    this.addScope('tenant', () => ({ tenant_id: currentTenant.getStore() }));
  }
}

const text = z.string().trim().min(1).max(200);

export class ProjectsTable extends OwnedTable {
  override initialize(): void {
    super.initialize();
    this.setEntityClass(Project).setValidator(z.object({ name: text }));
    this.getSchema().setColumnType('budget', money);
    this.addBehavior('SoftDelete').addBehavior('OptimisticLock');
    this.hasMany('Tasks', { sort: 'id', dependent: true });
    this.partitionableHasMany('NextTasks', { className: 'Tasks', conditions: { done: false }, sort: 'id', limit: 2 });
    this.hasMany('Notes', { foreignKey: 'subject_id', conditions: { subject_type: 'project' }, sort: 'id' });
  }

  override buildRules(rules: RulesChecker): RulesChecker {
    return rules.add(rules.isUnique('name'));
  }
}

export class TasksTable extends OwnedTable {
  override initialize(): void {
    super.initialize();
    this.setEntityClass(Task).setValidator(
      z.object({ title: text, done: z.boolean().optional(), project_id: z.int().optional() }),
    );
    this.addBehavior('SoftDelete').addBehavior('OptimisticLock');
    this.addBehavior('CounterCache', { Projects: 'task_count' });
    this.belongsTo('Projects');
    this.hasMany('Notes', { foreignKey: 'subject_id', conditions: { subject_type: 'task' }, sort: 'id' });
  }

  /** Input may set `project_id`, and only this rule keeps it from naming another tenant's project. */
  override buildRules(rules: RulesChecker): RulesChecker {
    return rules.add(rules.existsIn('project_id', 'Projects'));
  }
}

/** A note is about a project or a task. */
export class NotesTable extends OwnedTable {
  override initialize(): void {
    super.initialize();
    this.setEntityClass(Note).setValidator(z.object({ body: text }));
    this.belongsTo('Projects', { foreignKey: 'subject_id', conditions: { 'Notes.subject_type': 'project' } });
    this.belongsTo('Tasks', { foreignKey: 'subject_id', conditions: { 'Notes.subject_type': 'task' } });
  }
}
