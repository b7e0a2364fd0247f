import { expect, test } from 'vitest';
import { useProject } from '../docs/project.js';
import { eachEngine } from '../support/database.js';
import { createLargeSchema, largeProgram } from './scale.js';

const newFolder = useProject();

eachEngine(
  'a large project',
  (db) => {
    test('checks 300 queries on 50 mutually referring tables in under 770,000 instantiations', async () => {
      await createLargeSchema(db);
      const folder = newFolder().write({ 'main.ts': largeProgram() });
      await folder.run(folder.command, 'bake', '--url', db.url, '--out', 'model');
      const { errors, instantiations } = folder.compile(['main.ts'], { noEmit: true });
      expect(errors).toEqual([]);
      expect(instantiations).toBeLessThan(770_000);
    });
  },
  ['sqlite'],
);
