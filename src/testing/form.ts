import type { Runtime } from '../decision/runtime.js';
import { parseHost } from '../request/host.js';
import { splitUrl } from '../review/explain/simulation.js';
import type { LoadedTenant } from '../tenant/load.js';
import type { Caller, TestClient } from './client.js';
import { CookieJar } from './cookie-jar.js';

export interface FormCaller extends Caller {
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
  { user, password, ip, headers }: Caller,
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
  return { ip, headers: { ...headers, ...jar.headersFor(authority) } };
}

/** What a caller sends to this URL: a session's cookie, or its credentials as they are. */
export async function credentialsFor(
  runtime: Runtime,
  send: TestClient,
  url: string,
  { form, ...caller }: FormCaller,
): Promise<Caller> {
  const tenant = await tenantAt(runtime, url).catch(() => undefined);
  const usesForm = form ?? (tenant?.ways.form && !tenant.strategies.includes('basic'));
  return usesForm && caller.password !== undefined
    ? withSession(runtime, send, url, caller)
    : caller;
}
