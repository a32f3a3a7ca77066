// A passkey as the second step.
import type { Account } from '../../accounts/account.js';
import { passkeysAt } from '../../authentication/passkey/passkeys.js';
import { checkAssertion, readResponse } from '../../authentication/passkey/responses.js';
import { isLocal, sealOf } from '../../authentication/session/session.js';
import type { FailureCause } from '../../base/events.js';
import type { Candidate } from '../caller.js';
import { goOn, refuseForm, type Answer, type Exchange } from '../exchange.js';
import { verifyPage } from '../factors/pages.js';
import { finishWithFactor, isStillCandidate } from '../factors/second-step.js';
import { safeNext } from '../next.js';
import { challengesOf, descriptorOf, passkeyNamedIn, recordUse, sendOptions } from './ceremony.js';

export async function serveVerifyOptions(
  exchange: Exchange,
  _fields: unknown,
  { account, key }: Candidate,
): Promise<Answer> {
  const { tenant, origin } = exchange;
  const passkeys = passkeysAt(origin.host, tenant.id, account);
  if (passkeys.length === 0) return { reason: 'forbidden', isUnwritten: true };
  return sendOptions(exchange, {
    challenge: await challengesOf(exchange).make('verify', key),
    rpId: origin.host,
    allowCredentials: passkeys.map(descriptorOf),
    userVerification: 'preferred',
  });
}

export async function serveVerifyPasskey(
  exchange: Exchange,
  fields: { credential: string; next: string },
  caller: Candidate,
): Promise<Answer> {
  const next = safeNext(fields.next, exchange.root);
  const account = await usePasskey(exchange, caller, fields.credential);
  if (typeof account !== 'string') {
    const answer = await finishWithFactor(exchange, caller, account);
    return answer.isUnwritten ? answer : goOn(exchange, next, answer);
  }
  const error = exchange.say('passkeyRefused');
  refuseForm(exchange, 401, { ...verifyPage(exchange, caller, next), error });
  const failure = { cause: account, username: caller.account.username, strategy: 'passkey' };
  return { reason: 'bad-credentials', outcome: { refusal: 'bad-credentials', failure } };
}

async function usePasskey(
  exchange: Exchange,
  caller: Candidate,
  credential: string,
): Promise<Account | FailureCause> {
  const { account, key, session } = caller;
  const response = readResponse(credential);
  if (!response) return 'malformed';
  const passkey = passkeyNamedIn(exchange, account, response);
  if (!passkey) return 'refused';
  if (!(await challengesOf(exchange).browserOf(response.challenge, 'verify', [key])))
    return 'stale-attempt';
  const use = await checkAssertion(exchange.tenant.id, exchange.origin, response, passkey);
  if (!use) return 'refused';

  const { data } = session;
  const gavePassword = isLocal(data) && !data.vouched && (data.halfWay ?? data.strategy) === 'form';
  const checked = { ...use, account, passkey, response };
  const saved = await recordUse(exchange, checked, (used, stored) => {
    if (!isStillCandidate(exchange, caller, stored)) return undefined;
    return gavePassword && use.userVerified ? { ...used, seal: sealOf(stored) } : used;
  });
  return saved ?? 'refused';
}
