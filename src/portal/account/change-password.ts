import type { Account } from '../../accounts/account.js';
import type { Owner } from '../caller.js';
import { goOn, refuseForm, type Answer, type Exchange } from '../exchange.js';
import { passwordRefusal } from '../sign-in/password-routes.js';
import { accountPage } from './account-page.js';
import { passwordObjection, setPassword } from './passwords.js';
import { sessionsOf } from './session-list.js';

export async function serveChangePassword(
  exchange: Exchange,
  { current, password }: { current: string; password: string },
  caller: Owner,
): Promise<Answer> {
  const { ctx, origin, runtime, tenant, sessions, say, base } = exchange;
  const { username } = caller.account;
  const refuse = async (status: number, error: string): Promise<Answer> =>
    refuseForm(exchange, status, { ...(await accountPage(exchange, caller)), error });

  // The same throttle as at the sign-in, or a stolen session could guess here for free.
  const verdict = await tenant.passwords.check({ username, password: current }, origin.client);
  if (!verdict.account) {
    const [status, error] = passwordRefusal(exchange, verdict);
    return refuse(status, status === 401 ? say('wrongCurrentPassword') : error);
  }
  const objection = await passwordObjection(exchange, caller.account, password);
  if (objection) return refuse(422, objection);
  const isAsChecked = (stored: Account): boolean => stored.password === verdict.account.password;
  const account = await setPassword(
    exchange,
    username,
    password,
    isAsChecked,
    caller.session.data.multiFactor,
  );
  if (!account) return refuse(401, say('wrongCurrentPassword'));

  const others = (await sessionsOf(exchange, caller)).filter(([key]) => key !== caller.key);
  await sessions.revoke(others, ctx);
  const { browser } = (await runtime.tenants.withId(tenant.id)) ?? {};
  await browser?.session.renew(ctx, origin, caller.session, account);
  return goOn(exchange, `${base}/account?done=passwordChanged`);
}
