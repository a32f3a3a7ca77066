import { TenantGuardError } from '../base/errors.js';
import type { Runtime } from '../decision/runtime.js';
import { parseHost } from '../request/host.js';
import type { AssumedProof } from '../review/explain/assumed-proof.js';
import { splitUrl } from '../review/explain/simulation.js';
import type { LoadedTenant } from '../tenant/load.js';
import type { Caller, TestClient } from './client.js';
import { CookieJar } from './cookie-jar.js';
import { startSession } from './session.js';

export interface FormCaller extends Caller, AssumedProof {
  /** Signs in by the form, and sends the cookie. That is the default where a tenant has a form and no Basic. */
  form?: boolean;
}

export async function tenantAt(
  { tenants }: Runtime,
  url: string,
): Promise<LoadedTenant | undefined> {
  return tenants.at(parseHost(splitUrl(url).authority) ?? '');
}

/** Posts a caller's password to the form at this URL's host. A refused one is left with no cookie. */
export async function withSession(
  runtime: Runtime,
  send: TestClient,
  url: string,
  { user, password, ip, headers, multiFactor, signedInMinutesAgo }: FormCaller,
): Promise<Caller> {
  const { authority, secure } = splitUrl(url);
  const login = `http${secure ? 's' : ''}://${authority}${runtime.options.signIn.path}/login`;
  const response = await send(login, {
    method: 'POST',
    body: { username: user, password },
    ip,
    headers,
  });
  const jar = new CookieJar();
  jar.keep(authority, response.headers['set-cookie']);
  if (response.status === 401) runtime.throttle?.reset();
  const owesFactor = (response.body as { next?: unknown }).next === 'verify';
  const isRight = response.status === 204 || (owesFactor && multiFactor === true);
  const cookie =
    isRight && (multiFactor ?? signedInMinutesAgo) !== undefined
      ? await startSession(runtime, url, { user: user!, multiFactor, signedInMinutesAgo })
      : jar.headersFor(authority);
  return { ip, headers: { ...headers, ...cookie } };
}

/** What a caller sends to this URL: a session's cookie, or its credentials as they are. */
export async function credentialsFor(
  runtime: Runtime,
  send: TestClient,
  url: string,
  given: FormCaller,
): Promise<Caller> {
  const { form, multiFactor, signedInMinutesAgo, ...caller } = given;
  const needsSession = multiFactor === true || signedInMinutesAgo !== undefined;
  if (needsSession && (caller.password === undefined || form === false))
    throw new TenantGuardError(
      'ERR_OPTION',
      'multiFactor and signedInMinutesAgo are for a user with a password, who signs in by the form',
    );
  const tenant = await tenantAt(runtime, url).catch(() => undefined);
  const usesForm =
    form ?? (tenant?.ways.form && (needsSession || !tenant.strategies.includes('basic')));
  return usesForm && caller.password !== undefined
    ? withSession(runtime, send, url, given)
    : caller;
}
