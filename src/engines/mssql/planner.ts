import { Planner } from '../planner.js';

export class MssqlPlanner extends Planner {
  override readonly indexesEndInPrimaryKey = true;
  override readonly sortsPartially = false;
  /** SHOWPLAN must be alone in its batch, which a parameterised request is not. */
  async explain(): Promise<string[]> {
    return ['(SQL Server gives no plan through this driver: run the statement with SET SHOWPLAN_TEXT ON.)'];
  }
}
