import { BROWSER_COOKIE, readSpares, spareCookie } from '../../authentication/session/cookie.js';
import { isRandomId, keyOf, randomId } from '../../authentication/session/session.js';
import type { Exchange } from '../exchange.js';
import { ATTEMPT_SECONDS } from './attempts.js';

/** The digest that an attempt keeps of this browser, and a function that gives the browser its cookie. */
export function markBrowser({
  ctx,
  origin,
  tenant,
}: Exchange): [digest: string, write: () => void] {
  const sent = BROWSER_COOKIE.read(ctx.get('Cookie'), origin.secure);
  const id = isRandomId(sent) ? sent : randomId();
  // Another tab may be getting its first cookie too, which would replace this one.
  const cookies = id === sent ? [BROWSER_COOKIE] : [BROWSER_COOKIE, spareCookie(id)];
  const write = (): void => {
    for (const cookie of cookies) cookie.write(ctx, origin.secure, id, ATTEMPT_SECONDS);
  };
  return [keyOf(tenant.id, id), write];
}

/** The digests under which this browser may have begun attempts, the latest first. */
export function browsersOf({ ctx, origin, tenant }: Exchange): string[] {
  const header = ctx.get('Cookie');
  const latest = BROWSER_COOKIE.read(header, origin.secure);
  if (latest === undefined) return [];
  return [latest, ...readSpares(header, origin.secure)].map((id) => keyOf(tenant.id, id));
}

/** The spare cookie has done its work once an attempt under its digest has arrived. */
export function dropSpare({ ctx, origin, tenant }: Exchange, digest: string): void {
  const spares = readSpares(ctx.get('Cookie'), origin.secure);
  const id = spares.find((each) => keyOf(tenant.id, each) === digest);
  if (id !== undefined) spareCookie(id).clear(ctx, origin.secure);
}
