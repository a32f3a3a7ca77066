import type { Logout, RedirectFlow } from '../../authentication/redirect/redirect-flow.js';
import { SESSION_COOKIE } from '../../authentication/session/cookie.js';
import { keyOf, type Session } from '../../authentication/session/session.js';
import { inTime } from '../../base/promises.js';
import type { Fields } from '../body.js';
import type { Answer, Exchange } from '../exchange.js';

/** For the requests that have been acted on. Each is a record of its own owner. */
const HEARD_LIMITS = { owner: 1, tenant: 100_000 };
/** Another server's clock may be behind, and take a copy for recent. */
const CLOCK_MARGIN_MS = 60_000;

/** OpenID Connect Back-Channel Logout 1.0, section 2.8. */
export async function serveProviderLogout(
  exchange: Exchange,
  body: Fields,
  flow: RedirectFlow,
): Promise<Answer> {
  const { ctx } = exchange;
  let logout: Logout | undefined;
  try {
    logout = await flow.readLogout!(body);
  } catch (error) {
    flow.tellFailure?.(error);
    return { reason: 'unavailable', isUnwritten: true };
  }
  if (!logout) return { reason: 'bad-request', isUnwritten: true };
  await endOnce(exchange, flow.name, logout);
  ctx.set('Cache-Control', 'no-store');
  [ctx.status, ctx.type, ctx.body] = [200, 'text', ''];
  return { reason: 'signed-out' };
}

/** A request is noted only after it has succeeded, so that the provider can try again. */
async function endOnce(
  { ctx, tenant: { id }, sessions }: Exchange,
  strategy: string,
  logout: Logout,
): Promise<void> {
  // On a shelf of their own, where sign-in attempts cannot push them out.
  const tenant = `${id}:logout`;
  const key = keyOf(tenant, logout.id);
  if (await sessions.ask((store) => store.get(key))) return;
  const ended = (await sessions.listByClaim(id, logout)).filter(
    ([, session]) => session.data.strategy === strategy && logout.concerns(session),
  );
  await sessions.revoke(ended, ctx);
  const now = Date.now();
  const times = { createdAt: now, usedAt: now, expiresAt: logout.expiresAt + CLOCK_MARGIN_MS };
  const record = { tenant, kind: 'attempt' as const, owner: key, ...times, data: {} };
  await sessions.ask((store) => store.add(key, record, HEARD_LIMITS));
}

/** The session that the browser's cookie names, at a tenant where signing out may go on to a provider. */
export async function sessionOf(exchange: Exchange): Promise<Session | undefined> {
  const { ctx, origin, tenant, sessions, browser } = exchange;
  const id = SESSION_COOKIE.read(ctx.get('Cookie'), origin.secure);
  if (id === undefined || !browser.redirects.some((flow) => flow.signOutUrl)) return undefined;
  const key = keyOf(tenant.id, id);
  return (sessions.known.get(key) ?? (await sessions.lookUp(tenant.id, key)))?.session;
}

/** Where a session that has ended here goes on to end at its provider, if the tenant asks for that. */
export async function signOutUrlOf(
  { browser, origin, base }: Exchange,
  session: Session | undefined,
): Promise<string | undefined> {
  const flow = browser.redirects.find(({ name }) => name === session?.data.strategy);
  if (!flow?.signOutUrl) return undefined;
  const returnTo = new URL(`http${origin.secure ? 's' : ''}://${origin.authority}${base}/login`);
  return inTime(() => flow.signOutUrl!(session!, returnTo)).catch(
    (error: unknown) => void flow.tellFailure?.(error),
  );
}
