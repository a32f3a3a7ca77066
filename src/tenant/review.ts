import { foldName } from '../accounts/names.js';
import { foldsNames } from '../accounts/stored-users.js';
import { ListedUsers } from '../accounts/users.js';
import { resume, resumeWith, type SessionTenant } from '../authentication/session/resume.js';
import type { Session } from '../authentication/session/session.js';
import type { Sessions } from '../authentication/session/sessions.js';
import { nextTurn } from '../base/steps.js';

/** The PostgreSQL store makes one statement of the look-ups that it gets at once. */
const USERS_IN_A_BATCH = 1000;
/** For a store that takes a call for each user. */
const USERS_IN_PARALLEL = 4;

/** A version of a tenant: nothing if it is gone or switched off, and 'broken' if it cannot be judged by. */
export type Standard = SessionTenant | undefined | 'broken';

/** Whose sessions a change may have revoked. With no name, everyone's. */
export interface Subject {
  readonly id: string;
  readonly username?: string | undefined;
  /** Takes in the name in any letter case, at the cost of listing all the tenant's sessions. */
  readonly inAnyCase?: boolean;
}

type Entry = readonly [key: string, session: Session];

/** The search for the sessions that one change has revoked. It can run again if a store fails. */
export class Review {
  /** How many runs have failed to read the tenant or a user. */
  failedReads = 0;
  /** What to judge by, once the session store has failed. */
  kept: { readonly tenant: Standard } | undefined;
  private readonly startedBefore: number;
  private readonly revoked = new Set<string>();

  /** @param read gives the tenant, and rejects if its store fails */
  constructor(
    readonly subject: Subject,
    private readonly sessions: Sessions,
    private readonly read: () => Promise<Standard>,
  ) {
    this.startedBefore = sessions.started;
  }

  get hasVerdicts(): boolean {
    return this.revoked.size > 0;
  }

  /** The tenant is read after the sessions, so that none of them belongs to a later version. */
  async run(): Promise<void> {
    const { id, username, inAnyCase } = this.subject;
    const listed = await this.sessions.list(id, inAnyCase ? undefined : username);
    try {
      await this.judge(listed);
    } catch (error) {
      this.failedReads++;
      throw error;
    } finally {
      await this.sessions.revoke(listed.filter(([key]) => this.revoked.has(key)));
    }
  }

  /** Holds on to the users as they are now. When the next run comes, one may have been enabled again. */
  async keepState(): Promise<void> {
    const { username } = this.subject;
    const tenant = await this.read();
    if (typeof tenant === 'object' && username !== undefined) {
      const users = ListedUsers.of(await tenant.users.find(username), tenant.users.usernames);
      this.kept = { tenant: { ...tenant, users } };
      return;
    }
    this.kept = { tenant };
    // A store's users cannot all be kept, so the sessions that this server knows are judged now.
    if (typeof tenant === 'object' && tenant.users.store)
      await this.judge(this.sessions.known.at(this.subject.id));
  }

  /** Whether the next run will end this session, as far as that is settled. */
  async revokes(key: string, session: Session): Promise<boolean> {
    if (this.kept) await this.judge([[key, session]]);
    return this.revoked.has(key);
  }

  private covers([key, { owner }]: Entry): boolean {
    const { username, inAnyCase } = this.subject;
    if ((this.sessions.known.get(key)?.serial ?? 0) > this.startedBefore) return false;
    if (username === undefined) return true;
    return inAnyCase ? foldName(owner) === foldName(username) : owner === username;
  }

  private async judge(entries: readonly Entry[]): Promise<void> {
    const byOwner = new Map<string, Entry[]>();
    for (const entry of entries) {
      const { owner } = entry[1];
      if (this.covers(entry) && !byOwner.get(owner)?.push(entry)) byOwner.set(owner, [entry]);
    }
    if (byOwner.size === 0) return;
    const tenant = this.kept ? this.kept.tenant : await this.read();
    if (tenant === 'broken') return;

    const store = tenant?.users.store;
    const size = !store || foldsNames(store) ? USERS_IN_A_BATCH : USERS_IN_PARALLEL;
    const owners = [...byOwner.values()];
    const failures: unknown[] = [];
    for (let start = 0; start < owners.length; start += size) {
      if (start > 0) await nextTurn();
      const before = failures.length;
      const judging = owners.slice(start, start + size).map((own) => this.judgeUser(tenant, own));
      await Promise.all(
        judging.map((each) => each.catch((error: unknown) => failures.push(error))),
      );
      // One malformed record must not spare the other users, but a store that is down is left alone.
      if (failures.length - before === size) break;
    }
    if (failures.length > 0) throw failures[0];
  }

  /** The sessions that follow the user's record share one look-up. */
  private async judgeUser(tenant: SessionTenant | undefined, own: readonly Entry[]): Promise<void> {
    let found: ReturnType<SessionTenant['users']['find']>;
    const holds = async (session: Session): Promise<unknown> => {
      if (!tenant || session.data.claims !== undefined) return tenant && resume(tenant, session);
      return resumeWith(tenant, session, await (found ??= tenant.users.find(session.owner)));
    };
    await Promise.all(
      own.map(async ([key, session]) => (await holds(session)) || this.revoked.add(key)),
    );
  }
}
