import type { Context } from 'koa';
import { TenantGuardError } from '../base/errors.js';
import type { Tenant } from '../base/tenant.js';
import type { User } from '../base/user.js';
import type { Runtime } from '../decision/runtime.js';
import { Visit } from '../decision/visit.js';
import { readOrigin } from '../request/origin.js';
import { parsePath } from '../request/path.js';
import { checkProof, proofAsGiven, type AssumedProof } from '../review/explain/assumed-proof.js';
import { assumeUser, type AssumedUser } from '../review/explain/assumption.js';
import { imagineRequest } from '../review/explain/simulation.js';
import { Field } from '../validation/field.js';
import { quote } from '../validation/messages.js';
import { tenantArgument, usernameArgument } from './arguments.js';

export interface AssumedCaller extends AssumedProof {
  /** The tenant's id. */
  tenant: string;
  /** A stored user's name, or a made-up user. The default is nobody. */
  user?: AssumedUser;
  /** The default is 203.0.113.1. */
  ip?: string;
}

export interface CallerMethods {
  /** The caller, anywhere below a request or `runAs`. It needs `context: true`, and throws if there is none. */
  current(this: void): { readonly tenant: Tenant; readonly user: User | undefined };
  /**
   * Gives a job or a script a caller, for `current()` and for decorators. No password or rule is checked.
   * @example await guard.runAs({ tenant: 'jim' }, () => sendReminders());
   */
  runAs<T>(this: void, caller: AssumedCaller, work: () => T): Promise<Awaited<T>>;
  /** Whether this is the signed-in user's password. It counts as a login, and is false during a block. */
  verifyPassword(this: void, ctx: Context, password: string): Promise<boolean>;
  /** Lifts the throttle's blocks at a tenant, or those of one of its users. */
  unblock(this: void, tenant: string, username?: string): Promise<void>;
}

const NEEDS_CONTEXT =
  'this guard carries no caller. Call methodSecurity(guard) first, or set the option context: true.';

export function callerMethods(runtime: Runtime): CallerMethods {
  return {
    current() {
      if (!runtime.callers)
        throw new TenantGuardError('ERR_OPTION', `guard.current: ${NEEDS_CONTEXT}`);
      const scope = runtime.callers.getStore()?.scope;
      if (scope) return { tenant: scope.tenant, user: scope.identity?.user };
      const message =
        'guard.current has no caller. Call it behind the guard, on a path that is not ignored, or within guard.runAs.';
      throw new TenantGuardError('ERR_NO_GUARD', message);
    },

    runAs: (caller, work) => runAs(runtime, caller, work),

    async verifyPassword(ctx, password) {
      const { tenant, outcome, origin } = runtime.visitOf(ctx, 'guard.verifyPassword');
      const username = outcome.identity?.user.username;
      if (username === undefined || typeof password !== 'string') return false;
      const current = await runtime.tenants.withId(tenant!.id);
      const verdict = await current?.passwords.check({ username, password }, origin!.client);
      if (verdict?.refusal !== 'unavailable') return verdict?.account?.username === username;
      // False would tell the user that a right password is wrong.
      const error = new TenantGuardError(
        'ERR_PASSWORD',
        `tenant ${tenant!.id}: the password could not be checked`,
      );
      throw Object.assign(error, { status: 503 });
    },

    async unblock(tenant, username) {
      const id = tenantArgument(tenant, 'guard.unblock');
      const name = username === undefined ? undefined : usernameArgument(username, 'guard.unblock');
      const users = name === undefined ? undefined : (await runtime.tenants.withId(id))?.users;
      await runtime.throttle?.unblock(id, name && (users?.keyOf(name) ?? name));
    },
  };
}

export async function runAs<T>(
  runtime: Runtime,
  caller: AssumedCaller,
  work: () => T,
): Promise<Awaited<T>> {
  const fail = (message: string): never => {
    throw new TenantGuardError('ERR_OPTION', `runAs: ${message}`);
  };
  const callers = runtime.callers ?? fail(NEEDS_CONTEXT);
  if (!caller || typeof work !== 'function') fail('it takes { tenant, user, ip } and a function.');
  const field = new Field(caller);
  checkProof(field);
  field.throwFindings('ERR_OPTION', 'runAs');
  const tenant =
    (await runtime.tenants.withId(caller.tenant)) ??
    fail(`there is no tenant ${quote(String(caller.tenant))}.`);
  const { identity, refusal } = await assumeUser(runtime, { user: caller.user })(tenant);
  if (caller.user !== undefined && (refusal || !identity))
    fail(`this user cannot sign in to ${tenant.id}.`);

  const { domains, trustedProxies } = runtime.options;
  const ctx = await imagineRequest(`${tenant.id}.${domains[0]}`, 'GET', caller.ip);
  const visit = new Visit(ctx);
  visit.path = parsePath('/', true);
  visit.arriveFrom(readOrigin(ctx.req, '/', trustedProxies)!);
  visit.enter(tenant);
  // A job has given no factor, unless its caller says so.
  visit.accept({ identity: identity && { ...identity, ...proofAsGiven(caller) } });
  runtime.admit(visit);
  return await callers.run(visit, work);
}
