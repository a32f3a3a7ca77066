import { wrapError } from '../base/errors.js';
import { readForm } from './body.js';
import type { Answer, Exchange } from './exchange.js';
import type { Route } from './route.js';

/** Answers one of the guard's own routes. It never rejects: a store or a provider that fails is 503. */
export async function serveRoute(route: Route, exchange: Exchange): Promise<Answer> {
  try {
    const fields = await readForm(exchange.ctx, route.fields);
    if (typeof fields === 'string') return { reason: fields, isUnwritten: true };
    return await route.serve(exchange, fields as never);
  } catch (error) {
    const what = `tenant ${exchange.tenant.id}: a sign-in route failed`;
    exchange.sessions.report(wrapError('ERR_UNEXPECTED', what, error));
    return { reason: 'unavailable', isUnwritten: true };
  }
}
