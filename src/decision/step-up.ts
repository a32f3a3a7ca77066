import type { Account } from '../accounts/account.js';
import { hasSecondFactor, readCredentials } from '../accounts/credentials.js';
import { followsRecord } from '../authentication/session/resume.js';
import { isLocal, type Session } from '../authentication/session/session.js';
import { after, type Eventually } from '../base/promises.js';
import type { Identity, Proof } from '../base/user.js';
import type { Expression } from '../expression/expression.js';
import type { Frame, Scope } from '../expression/scope.js';
import type { LoadedTenant } from '../tenant/load.js';

/** What a browser is asked for next: a second factor, a first one, or its sign-in once more. */
export type Missing = 'code' | 'enrolment' | 'password' | 'provider';

/** An expression that has to hold, with its variables. */
export interface Condition {
  readonly expression: Expression;
  readonly frame: Frame;
}

/** A first step that a person could take, and what their session would come to. */
type Prospect = readonly [Missing, Proof];

/** A sign-in is at least this old when the browser is back. */
const WAY_BACK_MS = 1000;
/** Whoever has signed in again this recently and is still refused would be sent round in a circle. */
const CIRCLE_MS = 10_000;

/**
 * What a refused session lacks, if it can get that and all the conditions could then hold.
 * It calls no hook, and rejects only if the users' store fails.
 * @param scope the very object that the conditions were judged with
 */
export function whatIsMissing(
  tenant: LoadedTenant,
  session: Session | undefined,
  scope: Scope,
  conditions: readonly Condition[],
): Eventually<Missing | undefined> {
  const { identity } = scope;
  if (!session || identity?.rememberMe !== false) return undefined;
  if (!conditions.some(({ expression }) => expression.asksForProof)) return undefined;
  const helps = ([, proof]: Prospect): boolean =>
    conditions.every(({ expression, frame }) => expression.couldHold(scope, frame, proof));
  const { data, owner } = session;
  // Of any other local session it is known that its user has a password, and gave any factor they have.
  const needsRecord = isLocal(data) ? data.vouched : followsRecord(tenant.ways, session);
  return after(needsRecord ? tenant.users.find(owner) : undefined, (found) => {
    const account = found?.enabled ? found : undefined;
    const factor = identity.multiFactor ? undefined : wayToFactor(tenant, session, account);
    return prospectsOf(identity, factor, wayToSignIn(tenant, session, account)).find(helps)?.[0];
  });
}

/** The least trouble comes first. */
function prospectsOf(
  { multiFactor, provedAt }: Identity,
  factor: Missing | undefined,
  again: Missing | undefined,
): Prospect[] {
  const now = Date.now() - WAY_BACK_MS;
  const fresh = Math.max(now, provedAt ?? now);
  const all: [Missing | undefined | false, Proof][] = [
    [factor === 'code' && factor, { multiFactor: true, provedAt }],
    [again, { multiFactor, provedAt: fresh }],
    [factor === 'enrolment' && factor, { multiFactor: true, provedAt }],
    [factor === 'provider' ? factor : factor && again, { multiFactor: true, provedAt: fresh }],
  ];
  return all.filter((each): each is [Missing, Proof] => Boolean(each[0]));
}

function wayToFactor(
  { id, ways, whyNoMembers }: LoadedTenant,
  session: Session,
  account: Account | undefined,
): Missing | undefined {
  const { data } = session;
  const isOwner = ways.account && !whyNoMembers && (isLocal(data) || account !== undefined);
  if (isOwner && hasSecondFactor(readCredentials(account?.credentials, id))) return 'code';
  // A provider that was asked again has given its answer.
  if (isAtProvider(ways, session)) return data.again ? undefined : 'provider';
  return isOwner && ways.account.secondFactor !== 'off' ? 'enrolment' : undefined;
}

function wayToSignIn(
  { ways }: LoadedTenant,
  session: Session,
  account: Account | undefined,
): Missing | undefined {
  const { data, createdAt } = session;
  if (data.again && Date.now() - createdAt < CIRCLE_MS) return undefined;
  if (isLocal(data)) {
    const hasPassword = !account || account.hash !== undefined;
    const hasPage = ways.form || (ways.passkey && data.multiFactor);
    return hasPassword && hasPage ? 'password' : undefined;
  }
  if (!isAtProvider(ways, session)) return undefined;
  return data.again && ways.oidc!.proofOf(session).provedAt === undefined ? undefined : 'provider';
}

/** An app's own strategy cannot say how or when its user signed in. */
function isAtProvider({ oidc }: LoadedTenant['ways'], { data }: Session): boolean {
  return oidc !== undefined && data.strategy === 'oidc' && data.claims !== undefined;
}
