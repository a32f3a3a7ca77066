import { TenantGuardError } from '../../base/errors.js';
import { Lanes } from '../../base/lanes.js';
import { boundedCache } from '../../base/memo.js';
import { sparing, type SparingReport } from '../../base/sparing.js';
import type { Runtime } from '../../decision/runtime.js';
import type { Site } from '../site.js';

const DAY_MS = 86_400_000;
export const INVITATIONS_PER_DAY = 200;
/** A tenant's count is forgotten only after so many others have used their page on this server. */
const MAX_TENANTS = 10_000;

interface Tally {
  /** When each invitation of the last day was made. */
  invitations: number[];
  readonly report: SparingReport;
}

const desks = new WeakMap<Runtime, Desk>();

export function deskOf({ runtime }: Site): Desk {
  if (!desks.has(runtime)) desks.set(runtime, new Desk(runtime));
  return desks.get(runtime)!;
}

/** What one server keeps for its people pages. It outlasts a tenant's reloads. */
class Desk {
  /** One write at a time for a tenant, so that the second of two admins sees what the first did. */
  readonly writes = new Lanes(1, 256);
  /** A search may read all of a tenant's users, so it gets one connection of the store at most. */
  readonly searches = new Lanes(1, 8);
  private readonly tallies = boundedCache<Tally>(MAX_TENANTS);

  constructor(private readonly runtime: Runtime) {}

  /** How many seconds until the tenant may invite again, or 0. */
  waitToInvite(tenant: string): number {
    const tally = this.tallyOf(tenant);
    const now = Date.now();
    tally.invitations = tally.invitations.filter((time) => now - time < DAY_MS);
    if (tally.invitations.length < INVITATIONS_PER_DAY) return 0;
    return Math.ceil((tally.invitations[0]! + DAY_MS - now) / 1000);
  }

  countInvitation(tenant: string): void {
    this.tallyOf(tenant).invitations.push(Date.now());
  }

  /** Tells the operator of a refusal that only they can mend. */
  tell(tenant: string, action: string, cause: string): void {
    const message = `tenant ${tenant}: the people page refused "${action}": ${cause}`;
    this.tallyOf(tenant).report(new TenantGuardError('ERR_OPTION', message));
  }

  private tallyOf(tenant: string): Tally {
    if (!this.tallies.has(tenant))
      this.tallies.set(tenant, { invitations: [], report: sparing(this.runtime.report) });
    return this.tallies.get(tenant)!;
  }
}
