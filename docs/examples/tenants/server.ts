import { createServer, type IncomingMessage, type Server } from 'node:http';
import { ConstraintError, PersistenceFailedError, RecordNotFoundError, StaleEntityError } from 'partitionable';
import { z } from 'zod';
import type { Database } from './database.js';
import { type Body, HttpError, routesOf } from './routes.js';
import { currentTenant, tenantOf } from './tenants.js';

const LARGEST_BODY = 256 * 1024;
const ID = /(?<=\/)\d{1,9}(?=\/|$)/;

type Reply = [status: number, json: unknown];

async function readBody(request: IncomingMessage): Promise<Body> {
  let text = '';
  for await (const chunk of request.setEncoding('utf8')) if (text.length <= LARGEST_BODY) text += chunk;
  if (text.length > LARGEST_BODY) throw new HttpError(413, 'The body is too large.');
  try {
    return z.record(z.string(), z.unknown()).parse(JSON.parse(text || '{}'));
  } catch {
    throw new HttpError(400, 'Expected a JSON object.');
  }
}

function replyTo(error: unknown): Reply {
  if (error instanceof HttpError) return [error.status, { error: error.message }];
  if (error instanceof StaleEntityError) return [409, { error: 'Someone else has changed this. Read it again.' }];
  // Another tenant's row gets the same answer as one that never existed.
  if (error instanceof RecordNotFoundError) return [404, { error: 'There is no such thing.' }];
  if (error instanceof PersistenceFailedError) return [422, { errors: error.getEntity().getErrors() }];
  if (error instanceof ConstraintError) return [409, { error: 'That conflicts with what is stored.' }];
  console.error(error);
  return [500, { error: 'Something went wrong.' }];
}

/** The API, not yet listening. */
export function createApi(orm: Database): Server {
  const routes = routesOf(orm);

  async function answer(request: IncomingMessage): Promise<Reply> {
    const tenant = await tenantOf(orm, request.headers.authorization?.replace(/^Bearer /, '') ?? '');
    if (tenant === undefined) throw new HttpError(401, 'Send a token.');
    const [path] = (request.url ?? '').split('?');
    const handle = path.includes(':') ? undefined : routes.get(`${request.method} ${path.replace(ID, ':id')}`);
    if (!handle) throw new HttpError(404, 'There is no such route.');
    const body = await readBody(request);
    const json = await currentTenant.run(tenant, () => handle(Number(ID.exec(path)?.[0]), body));
    return [json === undefined ? 204 : 200, json];
  }

  return createServer(async (request, response) => {
    const [status, json] = await answer(request).catch(replyTo);
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(json));
  });
}
