import { runtimeOf } from '../guard/runtime.js';
import { testClient, type Caller } from './client.js';
import { macro, type GuardedApp, type Macro } from './macro.js';

interface Isolation extends GuardedApp {
  /** For each tenant, a URL that asks for a login, and a caller who may reach it. */
  tenants: readonly (Caller & { url: string })[];
}

/**
 * Tries each tenant's credentials on every other, after they have worked at home.
 * @example
 * test(tenantIsolation, { app, guard, tenants: [
 *   { url: 'jim.foo.com/me', user: 'alice', password: 'one' },
 *   { url: 'tim.foo.com/me', user: 'alice', password: 'two' },
 * ] });
 */
export const tenantIsolation: Macro<Isolation> = macro(
  'no login works at another tenant',
  async ({ app, guard, tenants }) => {
    const { throttle } = runtimeOf(guard, 'tenantIsolation');
    if (tenants.length < 2) return ['Isolation takes two tenants or more.'];
    const send = testClient(app);
    const faults: string[] = [];

    for (const { url, ...caller } of tenants) {
      const [without, atHome] = [await send(url, { ip: caller.ip }), await send(url, caller)];
      if (without.status !== 401)
        faults.push(
          `${url} answers ${without.status} without credentials. Choose a URL that asks for a login.`,
        );
      if (atHome.status >= 400)
        faults.push(
          `${url} answers ${atHome.status} to its own credentials, so trying them elsewhere shows nothing.`,
        );
    }
    for (const home of tenants) {
      for (const other of tenants.filter((each) => each !== home)) {
        const { user, password, headers } = home;
        const { status } = await send(other.url, { user, password, headers, ip: other.ip });
        throttle?.reset();
        // A 403 would mean that the user was recognised, and only lacked a role.
        if (status !== 401)
          faults.push(
            `${other.url} answers ${status}, not 401, to the credentials of ${home.url}.`,
          );
      }
    }
    return faults;
  },
);
