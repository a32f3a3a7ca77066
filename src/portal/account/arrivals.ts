import { boundedCache } from '../../base/memo.js';
import type { Identity } from '../../base/user.js';
import type { Runtime } from '../../decision/runtime.js';
import type { LoadedTenant } from '../../tenant/load.js';
import { outboxOf } from '../mail/outbox.js';
import { endInvitation } from './invitations.js';

const LOOK_AGAIN_MS = 60_000;
const MAX_REMEMBERED = 10_000;

/** Basic and `jwt` reuse an identity, so their repeat requests cost only a look in here. */
const identities = new WeakSet<Identity>();
/** An app's strategy makes a new identity for each request, which must not each cost a query. */
const names = new WeakMap<Runtime, ReturnType<typeof boundedCache<{ at: number }>>>();

/** Ends the invitation of whoever comes in without a session, as under Basic. No request waits for it. */
export function noteArrival(runtime: Runtime, tenant: LoadedTenant, identity: Identity): void {
  if (identities.has(identity)) return;
  const seen = names.get(runtime) ?? names.set(runtime, boundedCache(MAX_REMEMBERED)).get(runtime)!;
  const { username } = identity.user;
  const key = `${tenant.id} ${tenant.users.changes.count} ${username}`;
  const at = performance.now();
  if (at - (seen.get(key)?.at ?? -Infinity) < LOOK_AGAIN_MS) return;
  identities.add(identity);
  seen.set(key, { at });
  const failure = `tenant ${tenant.id}: an invitation stays pending`;
  void outboxOf(runtime).track(failure, endInvitation({ runtime, tenant }, username));
}
