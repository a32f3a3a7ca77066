// The strategy `passkey`: signing in with nothing else.
import { isUsername } from '../../accounts/account.js';
import type { Failure, Outcome } from '../../authentication/outcome.js';
import { ownerOfHandle } from '../../authentication/passkey/handle.js';
import { signsInAlone } from '../../authentication/passkey/passkeys.js';
import {
  checkAssertion,
  readResponse,
  type PasskeyResponse,
} from '../../authentication/passkey/responses.js';
import { storedGrant } from '../../authentication/session/resume.js';
import { sendsJson } from '../body.js';
import { showPage, type Answer, type Exchange } from '../exchange.js';
import { safeNext } from '../next.js';
import { PASSKEY_SCRIPT } from '../pages/passkey-script.js';
import { browsersOf, dropSpare, markBrowser } from '../sign-in/browser-cookie.js';
import { arriveAt } from '../sign-in/password-routes.js';
import type { TextKey } from '../texts/index.js';
import { challengesOf, passkeyNamedIn, recordUse, sendOptions, type Checked } from './ceremony.js';

/** For the app's own sign-in page, whose policy allows no inline script. */
export function serveScript({ ctx }: Exchange): Answer {
  ctx.set({ 'Cache-Control': 'no-cache', 'X-Content-Type-Options': 'nosniff' });
  [ctx.status, ctx.type, ctx.body] = [200, 'text/javascript', PASSKEY_SCRIPT];
  return { reason: 'sign-in' };
}

export async function serveSignInOptions(exchange: Exchange): Promise<Answer> {
  const [browser, writeCookie] = markBrowser(exchange);
  const challenge = await challengesOf(exchange).make('sign-in', browser);
  writeCookie();
  const rpId = exchange.origin.host;
  const options = { challenge, rpId, allowCredentials: [], userVerification: 'required' };
  return sendOptions(exchange, options);
}

export async function serveSignIn(
  exchange: Exchange,
  fields: { credential: string; username: string; remember: boolean; next: string; again: boolean },
): Promise<Answer> {
  const { ctx, origin, runtime, tenant, say, root } = exchange;
  const next = safeNext(fields.next, root);
  const before = fields.again ? await exchange.browser.session.byCookie(ctx, origin) : undefined;
  const own = before?.identity?.rememberMe === false ? before.record : undefined;
  const remember = (own ? own.data.remember : fields.remember) && tenant.ways.form;
  const refuse = async (failure: Failure, key: TextKey = 'passkeyRefused'): Promise<Answer> => {
    const reason = 'bad-credentials';
    const outcome: Outcome = { refusal: reason, failure: { ...failure, strategy: 'passkey' } };
    if (sendsJson(ctx)) return { reason, outcome, isUnwritten: true };
    await showPage(exchange, 401, {
      next,
      remember,
      error: say(key),
      ...(own && { outcome: before, again: true }),
    });
    return { reason, outcome };
  };

  const response = readResponse(fields.credential);
  if (!response?.userHandle) return refuse({ cause: 'malformed' });
  const found = await findPasskey(exchange, response, fields.username);
  if (!found) return refuse({ cause: 'unknown-user' });
  const { username } = found.account;
  const browsers = browsersOf(exchange);
  const began = await challengesOf(exchange).browserOf(response.challenge, 'sign-in', browsers);
  if (!began) return refuse({ cause: 'stale-attempt', username });
  const use = await checkAssertion(tenant.id, origin, response, found.passkey);
  if (!use?.userVerified) return refuse({ cause: 'refused', username });
  if (own && own.owner !== username) return refuse({ cause: 'refused', username }, 'otherAccount');
  if (!signsInAlone(found.passkey, found.account))
    return refuse({ cause: 'refused', username }, 'passkeyNeedsPassword');

  const account = await recordUse(exchange, { ...found, ...use, response }, (passkey, stored) =>
    signsInAlone(passkey, stored) ? passkey : undefined,
  );
  if (!account) return refuse({ cause: 'refused', username });
  // The write may have made a new version of the tenant.
  const { browser } = (await runtime.tenants.withId(tenant.id)) ?? {};
  const grant = {
    ...storedGrant('passkey', account),
    multiFactor: true as const,
    again: own && (true as const),
  };
  const outcome = await browser?.session.start(ctx, origin, grant, remember);
  if (!outcome?.identity) return refuse({ cause: 'refused', username });
  dropSpare(exchange, began);
  return arriveAt(exchange, next, outcome);
}

/** @param typed what the page's field for the name holds. It finds a user whose name is too long for a handle. */
async function findPasskey(
  exchange: Exchange,
  response: PasskeyResponse,
  typed: string,
): Promise<Pick<Checked, 'account' | 'passkey'> | undefined> {
  const { id, members } = exchange.tenant;
  for (const name of new Set([ownerOfHandle(id, response.userHandle), typed])) {
    const account = name && isUsername(name) ? await members!.read(name) : undefined;
    const passkey = account && passkeyNamedIn(exchange, account, response);
    if (passkey) return { account, passkey };
  }
  return undefined;
}
