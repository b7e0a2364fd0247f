import { SqliteQueryCompiler } from 'kysely';
import { toParameter } from './parameters.js';

export class Compiler extends SqliteQueryCompiler {
  protected override addParameter(value: unknown): void {
    super.addParameter(toParameter(value));
  }
}
