// Adding and removing a second factor, of any kind.
import type { Account } from '../../accounts/account.js';
import {
  hasSecondFactor,
  readCredentials,
  type Credentials,
  type Factors,
} from '../../accounts/credentials.js';
import { markOfSet, newRecoveryCodes } from '../../authentication/factors/recovery-codes.js';
import { accountPage } from '../account/account-page.js';
import { sessionsOf } from '../account/session-list.js';
import type { Candidate, Owner } from '../caller.js';
import { goOn, refuseForm, type Answer, type Exchange } from '../exchange.js';
import { mailTo, type Letter } from '../mail/letters.js';
import { showRecoveryCodes } from './pages.js';
import { finishWithFactor, isStillCandidate, START_AGAIN } from './second-step.js';

const ADDED: Letter = {
  subject: 'factorAddedSubject',
  body: 'factorAddedMail',
  end: 'notYouMailEnd',
};
const REMOVED: Letter = {
  subject: 'factorRemovedSubject',
  body: 'factorRemovedMail',
  end: 'notYouMailEnd',
};
const RENEWED: Letter = {
  subject: 'recoveryRenewedSubject',
  body: 'recoveryRenewedMail',
  end: 'notYouMailEnd',
};

/** Gives all the user's factors, or nothing to leave them alone. It may run more than once. */
type FactorEdit = (factors: Factors, account: Account) => Factors | undefined;

/**
 * Stores a factor that the caller has just shown to work, which counts as giving it, and answers.
 * If `add` gave nothing, so does this, and the answer is left to the route.
 * @param next a safe path to go on to, or '' for the account page
 */
export async function addFactor(
  exchange: Exchange,
  caller: Candidate,
  next: string,
  add: FactorEdit,
): Promise<Answer | undefined> {
  const { ctx, runtime, tenant, sessions, base } = exchange;
  const recovery = newRecoveryCodes(tenant.id);
  let [isDeclined, isFirst, hadTokens] = [false, false, false];
  const account = await changeAs(exchange, caller, (old, stored) => {
    const factors = add(old.factors ?? {}, stored);
    [isDeclined, isFirst, hadTokens] = [!factors, !hasSecondFactor(old), !!old.tokens?.length];
    const reset = isFirst && { recoveryCodes: recovery.digests, tokens: undefined };
    return factors && { ...old, factors, ...reset };
  });
  if (!account) return isDeclined ? undefined : START_AGAIN;

  const facts = { tenant: tenant.id, username: account.username };
  runtime.emit({ type: 'factor-added', ...facts }, ctx);
  void mailTo(exchange, account, ADDED);
  if (isFirst) {
    if (hadTokens) runtime.emit({ type: 'token-revoked', ...facts }, ctx);
    const others = (await sessionsOf(exchange, caller)).filter(([key]) => key !== caller.key);
    await sessions.revoke(others, ctx);
  }
  const answer = await finishWithFactor(exchange, caller, account);
  if (answer.isUnwritten) return answer;
  const location = next || `${base}/account?done=factorAdded`;
  if (!isFirst) return goOn(exchange, location, answer);
  showRecoveryCodes(exchange, recovery.codes, location);
  return answer;
}

/** The last factor takes the recovery codes with it. Under `required` it stays. */
export async function removeFactor(
  exchange: Exchange,
  caller: Owner,
  remove: FactorEdit,
): Promise<Answer> {
  const { ctx, runtime, tenant, say, base } = exchange;
  let isNeeded = false;
  const account = await changeAs(exchange, caller, (old, stored) => {
    const factors = remove(old.factors ?? {}, stored);
    const isLast = factors !== undefined && !hasSecondFactor({ factors });
    isNeeded = isLast && tenant.ways.account?.secondFactor === 'required';
    if (!factors || isNeeded) return undefined;
    return isLast ? { ...old, factors: undefined, recoveryCodes: undefined } : { ...old, factors };
  });
  if (isNeeded) {
    const page = await accountPage(exchange, caller);
    return refuseForm(exchange, 422, { ...page, error: say('lastFactorStays') });
  }
  if (!account) return goOn(exchange, `${base}/account`);
  runtime.emit({ type: 'factor-removed', tenant: tenant.id, username: account.username }, ctx);
  void mailTo(exchange, account, REMOVED);
  return goOn(exchange, `${base}/account?done=factorRemoved`);
}

/** The page's form names the set that it `replaces`, so a reload does not void the codes just saved. */
export async function serveNewRecoveryCodes(
  exchange: Exchange,
  { replaces }: { replaces: string },
  caller: Owner,
): Promise<Answer> {
  const { codes, digests } = newRecoveryCodes(exchange.tenant.id);
  const account = await changeAs(exchange, caller, (old) =>
    hasSecondFactor(old) && (!replaces || replaces === markOfSet(old.recoveryCodes))
      ? { ...old, recoveryCodes: digests }
      : undefined,
  );
  const back = `${exchange.base}/account`;
  if (!account) return goOn(exchange, back);
  void mailTo(exchange, account, RENEWED);
  return showRecoveryCodes(exchange, codes, back);
}

/** Asks again, in the same atomic step as the write, whether the caller may change these factors. */
function changeAs(
  exchange: Exchange,
  caller: Candidate,
  edit: (old: Credentials, account: Account) => Credentials | undefined,
): Promise<Account | undefined> {
  const { id, members } = exchange.tenant;
  const hadFactor = hasSecondFactor(readCredentials(caller.account.credentials, id));
  const hasOneFactor = caller.duty !== undefined || !caller.outcome.identity?.multiFactor;
  return members!.change(caller.account.username, (stored) => {
    if (!isStillCandidate(exchange, caller, stored)) return undefined;
    const old = readCredentials(stored.credentials, id);
    // A password or a provider alone may add a first factor, and no other. A reset meanwhile has ended this session.
    if (hasSecondFactor(old) ? hasOneFactor : hadFactor) return undefined;
    const credentials = edit(old, stored);
    return credentials && { credentials };
  });
}
