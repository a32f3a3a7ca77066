import type { Context } from 'koa';
import { foldName } from '../accounts/names.js';
import { followsRecord, proofOf, storedGrant } from '../authentication/session/resume.js';
import { isLocal } from '../authentication/session/session.js';
import { signInStrategyOf } from '../authentication/ways.js';
import { TenantGuardError } from '../base/errors.js';
import { comesFromElsewhere } from '../decision/browser-steps.js';
import type { Runtime } from '../decision/runtime.js';
import { endInvitation } from '../portal/account/invitations.js';
import { quote } from '../validation/messages.js';
import { tenantArgument, usernameArgument } from './arguments.js';
import { MethodDenial } from './denial.js';

/** It is a type parameter's default, so that a function that gives `Promise<void>` can return the call. */
type NextStep = void | { next: string };

export interface SessionMethods {
  /**
   * Gives the browser a new session for a stored user, as after a sign-up or a password change.
   * It asks for no password: you vouch for the caller. A user who owes a second factor stays anonymous,
   * and it gives `next`, the page to send them to.
   */
  signIn<Step extends NextStep = NextStep>(
    this: void,
    ctx: Context,
    username: string,
  ): Promise<Step>;
  /** Ends the request's session, on the server too. */
  signOut(this: void, ctx: Context): Promise<void>;
  /** Ends all sessions of a tenant, or of one of its users, on every server. */
  endSessions(this: void, tenant: string, username?: string): Promise<void>;
}

export function sessionMethods(runtime: Runtime): SessionMethods {
  const methods = {
    async signIn(ctx: Context, username: string): Promise<NextStep> {
      const fail = (message: string): never => {
        throw new TenantGuardError('ERR_OPTION', `guard.signIn: ${message}`);
      };
      const visit = runtime.visitOf(ctx, 'guard.signIn');
      const name = usernameArgument(username, 'guard.signIn');
      // Another site's form could sign the visitor in to an account of that site's choosing.
      if (comesFromElsewhere(visit)) throw new MethodDenial({ reason: 'cross-origin' });
      // A session would have all of the user's roles, and outlast the token.
      if (visit.tenant!.ways.token && visit.outcome.identity?.strategy === 'token')
        throw new MethodDenial({ reason: 'forbidden' });
      // The handler has often just changed this user.
      const { id } = visit.tenant!;
      const { browser, users, ways } =
        (await runtime.tenants.withId(id)) ?? fail(`there is no tenant ${id}.`);
      if (!browser) return fail(`tenant ${id} has no browser strategy, such as form.`);
      const account = await users.findMeant(name);
      const strategy = signInStrategyOf(ways)!;
      const { record } = visit.outcome;
      const own = record?.owner === account?.username ? record : undefined;
      const proof = own &&
        followsRecord(ways, own) && {
          // A provider that gave no time must not come to count as a recent sign-in.
          provedAt: proofOf(ways, own).provedAt ?? 0,
          multiFactor: isLocal(own.data) ? own.data.multiFactor : undefined,
        };
      const grant = account && {
        ...storedGrant(strategy, account),
        vouched: true as const,
        ...proof,
      };
      const outcome =
        grant &&
        (await browser.session.start(ctx, visit.origin!, grant, own?.data.remember === true));
      visit.accept(
        outcome && !outcome.refusal
          ? outcome
          : fail(`tenant ${id} has no enabled user ${quote(name)}.`),
      );
      runtime.browserWarnings.atSignIn(visit.origin!);
      runtime.admit(visit);
      if (outcome!.duty)
        return { next: `${visit.mountPrefix}${runtime.options.signIn.path}/verify` };
      runtime.announce(visit, 'signed-in');
      await endInvitation({ runtime, tenant: visit.tenant! }, name);
      return undefined;
    },

    async signOut(ctx: Context): Promise<void> {
      const visit = runtime.visitOf(ctx, 'guard.signOut');
      await visit.tenant!.browser?.session.end(ctx, visit.origin!);
      if (!visit.outcome.session) return;
      runtime.announce(visit, 'signed-out');
      visit.accept({});
      runtime.admit(visit);
    },

    async endSessions(tenant: string, username?: string): Promise<void> {
      const id = tenantArgument(tenant, 'guard.endSessions');
      const name =
        username === undefined ? undefined : usernameArgument(username, 'guard.endSessions');
      const end = async (owner: string | undefined): Promise<void> => {
        const sessions = await runtime.sessions.list(id, owner);
        await runtime.sessions.end(sessions.map(([key]) => key));
      };
      // The name as given goes first, since that works while the tenant's store is down.
      await end(name);
      const spelling = name && (await spellingAt(runtime, id, name));
      if (spelling !== name) await end(spelling);
      runtime.emit({ type: 'sessions-ended', tenant: id, username: spelling });
    },
  };
  return methods as SessionMethods;
}

/** The name that a user's sessions are kept under. */
async function spellingAt({ tenants }: Runtime, id: string, name: string): Promise<string> {
  const users = (await tenants.withId(id))?.users;
  const stored = (await users?.find(name))?.username;
  return stored ?? (users?.usernames === 'caseless' ? foldName(name) : name);
}
