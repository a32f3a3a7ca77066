import { runtimeOf, type Runtime } from '../decision/runtime.js';
import { listUsers } from '../stores/list-users.js';
import type { LoadedTenant } from '../tenant/load.js';
import { testClient } from './client.js';
import { credentialsFor, tenantAt, withSession, type FormCaller } from './form.js';
import { macro, type GuardedApp, type Macro } from './macro.js';

interface Entry extends FormCaller {
  url: string;
  /** The ids of other tenants that this person belongs to. The password works there, and the session does not. */
  alsoAt?: readonly string[];
}

interface Isolation extends GuardedApp {
  /** For each tenant, a URL that asks for a login, and a caller who may reach it. */
  tenants: readonly Entry[];
}

/**
 * Tries each tenant's credentials and sessions on every other, after they have worked at home.
 * @example
 * test(tenantIsolation, { app, guard, tenants: [
 *   { url: 'jim.foo.com/me', user: 'alice', password: 'one' },
 *   { url: 'tim.foo.com/me', user: 'bob', password: 'two' },
 * ] });
 */
export const tenantIsolation: Macro<Isolation> = macro(
  'no login works at another tenant',
  async ({ app, guard, tenants }) => {
    const runtime = runtimeOf(guard, 'tenantIsolation');
    const found = await Promise.all(tenants.map(({ url }) => tenantAt(runtime, url)));
    const ids = found.map((tenant, index) => tenant?.id ?? index);
    if (new Set(ids).size < 2) return ['Isolation takes two tenants or more.'];
    const send = testClient(app);
    const faults: string[] = [];

    for (const { url, alsoAt = [], ...caller } of tenants) {
      if (!Array.isArray(alsoAt)) return [`The alsoAt of ${url} has to be a list of tenant ids.`];
      const [without, atHome] = [
        await send(url, { ip: caller.ip }),
        await send(url, await credentialsFor(runtime, send, url, caller)),
      ];
      if (without.status !== 401)
        faults.push(
          `${url} answers ${without.status} without credentials. Choose a URL that asks for a login.`,
        );
      if (atHome.status >= 400)
        faults.push(
          `${url} answers ${atHome.status} to its own credentials, so trying them elsewhere shows nothing.`,
        );
    }
    for (const [index, home] of tenants.entries()) {
      const { url, alsoAt, ...caller } = home;
      const hasForm = found[index]?.ways.form && caller.password !== undefined;
      const session = hasForm ? await withSession(runtime, send, url, caller) : undefined;
      for (const [each, { url: target, ip, form }] of tenants.entries()) {
        if (ids[each] === ids[index]) continue;
        const isMember = caller.password !== undefined && alsoAt?.some((id) => id === ids[each]);
        const credentials = await credentialsFor(runtime, send, target, { ...caller, ip, form });
        for (const [what, sent] of Object.entries({ credentials, session })) {
          const status = sent ? (await send(target, { ...sent, ip })).status : 401;
          runtime.throttle?.reset();
          // A 403 would mean that the user was recognised, and only lacked a role.
          if (isMember && what === 'credentials') {
            if (status === 401)
              faults.push(
                `${target} refuses the credentials of ${url}, although alsoAt names its tenant.`,
              );
          } else if (status !== 401)
            faults.push(`${target} answers ${status}, not 401, to the ${what} of ${url}.`);
        }
      }
    }
    const names = tenants.flatMap(({ user, password }) =>
      user && password !== undefined ? user : [],
    );
    if (faults.length > 0 || names.length === 0) return faults;
    const loaded = new Set(found.filter((tenant) => tenant !== undefined));
    return (await mayHideFallback(runtime, [...loaded], names)) ? [NAMESAKES] : [];
  },
);

const NAMESAKES =
  "Every user that could be tried exists at all these tenants, which would hide a store that falls back to another tenant's users. " +
  'Add an entry for a user whom only one of them has.';

/** Such a store finds a tenant's own user first, so only a name that one tenant lacks can clear it. */
async function mayHideFallback(
  { options }: Runtime,
  tenants: readonly LoadedTenant[],
  given: readonly string[],
): Promise<boolean> {
  const lists = await Promise.all(
    tenants.map(async ({ id }) => listUsers((await options.store.getTenant(id)) ?? { rules: [] })),
  );
  let isSuspect = lists.includes(undefined);
  for (const name of new Set([
    ...given,
    ...lists.flatMap((list) => list?.map(([key]) => key) ?? []),
  ])) {
    const accounts = await Promise.all(tenants.map(async ({ users }) => users.find(name)));
    const known = accounts.filter((account) => account !== undefined);
    if (known.length > 0 && known.length < accounts.length) return false;
    // Lists that were merged give one user's hash at several tenants.
    const hashes = known.flatMap(({ password }) => password ?? []);
    isSuspect ||= new Set(hashes).size < hashes.length;
  }
  return isSuspect;
}
