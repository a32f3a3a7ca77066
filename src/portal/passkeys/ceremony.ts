// What signing in with a passkey, giving it as the second step, and enrolling it have in common.
import type { Account } from '../../accounts/account.js';
import { readCredentials, type StoredPasskey } from '../../accounts/credentials.js';
import { CHALLENGE_MS, Challenges } from '../../authentication/passkey/challenges.js';
import { countsOn, passkeysAt } from '../../authentication/passkey/passkeys.js';
import type { PasskeyResponse, Use } from '../../authentication/passkey/responses.js';
import type { Answer, Exchange } from '../exchange.js';

/** By the tenant's memory, which outlives its versions. */
const challenges = new WeakMap<object, Challenges>();

export function challengesOf({ tenant: { id, memory }, sessions }: Exchange): Challenges {
  if (!challenges.has(memory)) challenges.set(memory, new Challenges(sessions, id));
  return challenges.get(memory)!;
}

/** Answers the script with options for `navigator.credentials`. */
export function sendOptions({ ctx }: Exchange, options: object): Answer {
  ctx.set('Cache-Control', 'no-store');
  [ctx.status, ctx.body] = [200, { ...options, timeout: CHALLENGE_MS / 2 }];
  return { reason: 'sign-in' };
}

export function descriptorOf({ id, transports }: StoredPasskey): object {
  return { type: 'public-key', id, transports };
}

/** The passkey of this user and host that a response names. A security key may give no handle. */
export function passkeyNamedIn(
  { tenant, origin }: Exchange,
  account: Account,
  { id, userHandle }: PasskeyResponse,
): StoredPasskey | undefined {
  if (!account.enabled) return undefined;
  return passkeysAt(origin.host, tenant.id, account).find(
    (each) => each.id === id && (userHandle === '' || userHandle === each.handle),
  );
}

/** An assertion whose signature, origin and challenge have been checked. */
export interface Checked extends Use {
  readonly account: Account;
  readonly passkey: StoredPasskey;
  readonly response: PasskeyResponse;
}

/**
 * Spends the challenge and stores the counter. Gives nothing for a replay or a copied key.
 * @param amend is asked in the same atomic step as the write, and gives nothing to refuse
 */
export function recordUse(
  exchange: Exchange,
  { account, passkey, response, counter }: Checked,
  amend: (passkey: StoredPasskey, stored: Account) => StoredPasskey | undefined,
): Promise<Account | undefined> {
  const { id, members } = exchange.tenant;
  let spending: Promise<boolean> | undefined;
  return members!.change(account.username, async (stored) => {
    const current = passkeyNamedIn(exchange, stored, response);
    if (current?.publicKey !== passkey.publicKey || !countsOn(current.counter, counter))
      return undefined;
    const used = amend({ ...current, counter, usedAt: Date.now() }, stored);
    if (!used) return undefined;
    spending ??= challengesOf(exchange).spend(response.challenge, stored.username);
    if (!(await spending)) return undefined;
    const old = readCredentials(stored.credentials, id);
    const passkeys = old.factors!.passkeys!.map((each) => (each.id === used.id ? used : each));
    return { credentials: { ...old, factors: { ...old.factors, passkeys } } };
  });
}
