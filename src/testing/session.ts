import { storedGrant } from '../authentication/session/resume.js';
import { signInStrategyOf } from '../authentication/ways.js';
import { TenantGuardError } from '../base/errors.js';
import { runtimeOf, type Runtime } from '../decision/runtime.js';
import type { TenantGuard } from '../guard/guard.js';
import { readOrigin } from '../request/origin.js';
import { checkProof, PROOF_KEYS, proofAsGiven } from '../review/explain/assumed-proof.js';
import type { AssumedProof } from '../review/explain/assumed-proof.js';
import { imagineRequest, splitUrl } from '../review/explain/simulation.js';
import { Field } from '../validation/field.js';
import { quote } from '../validation/messages.js';
import { CookieJar } from './cookie-jar.js';

interface SessionCaller extends AssumedProof {
  /** A stored user's name. */
  user: string;
}

/**
 * Signs a stored user in at this URL's host, with no password and no code, and gives a caller for `testClient`.
 * @example const alice = await signedIn(guard, 'jim.foo.com', { user: 'alice', multiFactor: true });
 */
export async function signedIn(
  guard: TenantGuard,
  url: string,
  caller: SessionCaller,
): Promise<{ headers: Record<string, string> }> {
  const field = new Field(caller);
  if (field.object(['user', ...PROOF_KEYS])) field.get('user').text();
  field.throwFindings('ERR_OPTION', 'signedIn');
  return { headers: await startSession(runtimeOf(guard, 'signedIn'), url, caller) };
}

/** Gives the headers that carry the new session. */
export async function startSession(
  { tenants, options }: Runtime,
  url: string,
  caller: SessionCaller,
): Promise<Record<string, string>> {
  const fail = (message: string): never => {
    throw new TenantGuardError('ERR_OPTION', `${quote(caller.user)} cannot sign in: ${message}`);
  };
  const field = new Field(caller);
  checkProof(field);
  field.throwFindings('ERR_OPTION', '');
  const ctx = await imagineRequest(url);
  const origin = readOrigin(ctx.req, '/', options.trustedProxies) ?? fail('the host is malformed.');
  const { browser, users, ways } =
    (await tenants.at(origin.host)) ?? fail('no tenant has this host.');
  if (!browser) return fail('the tenant has no browser strategy, such as form.');
  const account = (await users.find(caller.user)) ?? fail('the tenant has no such user.');
  const { provedAt = Date.now() } = proofAsGiven(caller);
  const grant = {
    ...storedGrant(signInStrategyOf(ways)!, account),
    vouched: true as const,
    multiFactor: caller.multiFactor === true || undefined,
    provedAt,
  };
  const { refusal, duty } = await browser.session.start(ctx, origin, grant, false);
  if (refusal) fail('the user is disabled.');
  if (duty === 'verify') fail('the user has a second factor. Add multiFactor: true.');
  if (duty) fail('the tenant requires a second factor, so the user has to enrol one first.');
  const [jar, { authority }] = [new CookieJar(), splitUrl(url)];
  jar.keep(authority, ctx.res.getHeader('Set-Cookie') as string[]);
  return jar.headersFor(authority);
}
