import type { Account } from '../accounts/account.js';
import { dutyOf, type Duty } from '../authentication/factors/duty.js';
import type { Outcome } from '../authentication/outcome.js';
import { followsRecord } from '../authentication/session/resume.js';
import { isLocal, type Session } from '../authentication/session/session.js';
import type { Identity } from '../base/user.js';
import type { Answer, Exchange } from './exchange.js';

/** Someone with a full session. */
export interface Caller {
  readonly outcome: Outcome;
  readonly identity: Identity;
  readonly key: string;
  readonly session: Session;
  /** Their record, fresh from the store, if their session follows one. */
  readonly account: Account | undefined;
}

export interface Owner extends Caller {
  readonly account: Account;
}

/** An `Owner`, or someone who has given their password and still has a `duty`. */
export interface Candidate extends Omit<Owner, 'identity'> {
  readonly duty?: Duty;
}

export async function findHalfWay({
  ctx,
  origin,
  browser,
  tenant,
}: Exchange): Promise<Candidate | undefined> {
  const session = await browser.session.unfinished(ctx, origin);
  if (!session) return undefined;
  const account = await (tenant.members?.read(session.owner) ?? tenant.users.find(session.owner));
  if (!account || !browser.session.stillStands(session, account)) return undefined;
  const duty = dutyOf(tenant, account, session.data.multiFactor);
  return duty && { outcome: {}, session, account, duty, key: browser.session.keyIn(ctx, origin)! };
}

/** By the cookie alone: Basic and tokens open none of these pages. */
export async function findCaller({
  ctx,
  origin,
  browser,
  tenant,
}: Exchange): Promise<Caller | Answer> {
  const outcome = await browser.session.byCookie(ctx, origin);
  const { identity, record: session, refusal } = outcome;
  if (!identity || !session || identity.rememberMe)
    return { reason: refusal ?? 'login-required', outcome, isUnwritten: true };
  const stored = followsRecord(tenant.ways, session)
    ? await tenant.members?.read(session.owner)
    : undefined;
  // Another server may have changed the record, and this one may not have heard yet.
  if (stored && !isFullFor({ browser, tenant }, session, stored))
    return { reason: 'login-required', isUnwritten: true };
  const account = stored?.username === identity.user.username ? stored : undefined;
  return { outcome, identity, session, account, key: browser.session.keyIn(ctx, origin)! };
}

/** Whether a session is still a full one, by a record that may be newer than this version of the tenant. */
export function isFullFor(
  { browser, tenant }: Pick<Exchange, 'browser' | 'tenant'>,
  session: Session,
  account: Account,
): boolean {
  const { data } = session;
  return (
    browser.session.stillStands(session, account) &&
    !(isLocal(data) && dutyOf(tenant, account, data.multiFactor))
  );
}
