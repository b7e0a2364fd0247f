#!/usr/bin/env node
import { PartitionableError } from '../sql/errors.js';
import { HELP, parseCommand, UsageError } from './arguments.js';
import { withoutPasswords } from './passwords.js';

const args = process.argv.slice(2);

async function run(): Promise<string> {
  const command = parseCommand(args, process.env.DATABASE_URL);
  if (command.name === 'help') return HELP;
  // Loaded late, so that help and usage errors come at once.
  if (command.name === 'bake') return (await import('./bake.js')).bake(command);
  if (command.name === 'schema') return (await import('./schema.js')).writeSchema(command);
  const { checkTypes, writeTypes } = await import('./types.js');
  return command.check ? checkTypes(command) : writeTypes(command);
}

/** Exits outright, since a module of the user's may have left a connection or a timer open. */
function finish(stream: NodeJS.WriteStream, text: string, code: number): void {
  const safe = withoutPasswords(text, [...args, process.env.DATABASE_URL ?? '']);
  stream.write(`${safe}\n`, () => process.exit(code));
}

function fail(error: unknown): void {
  const text = error instanceof PartitionableError ? error.message : String((error as Error)?.stack ?? error);
  finish(process.stderr, text, error instanceof UsageError ? 2 : 1);
}

// Node's own report would print an error's properties, where a URL can be.
process.on('uncaughtException', fail);
run().then((report) => finish(process.stdout, report, 0), fail);
