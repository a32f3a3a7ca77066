import { isUsername, parseUsername, type UserRecord } from '../accounts/account.js';
import { withoutLapsed } from '../accounts/lapse.js';
import { Deadline } from '../base/deadline.js';
import { wrapError } from '../base/errors.js';
import { Lanes } from '../base/lanes.js';
import { inSlices } from '../base/steps.js';
import { parseTenantId } from '../request/host.js';
import { trespassOf } from '../tenant/hosts.js';
import { parseArgument } from './arguments.js';
import { copyOf } from './copy.js';
import type { Listeners } from './listeners.js';
import { refuseOpenIssuers } from './open-issuers.js';
import { findingTrespasses, refuseOccupied } from './trespasses.js';
import { pageOfUsers } from './user-pages.js';
import {
  isCaseless,
  keepingCredentials,
  refusingNamesAlike,
  withCredentialsOf,
} from './user-records.js';
import {
  checkedTenant,
  checkedTenantChanges,
  checkedUser,
  checkedUserChanges,
  refusal,
  refuseAccounts,
  type StoredDefinition,
} from './validate.js';
import type { Writes } from './writable.js';
import type { StoredTenant, TenantChange, UserChange, Writer } from './writer.js';

/** Adds what all stores share: the checks, the order of writes, and telling the listeners. */
export function writesOf(
  writer: Writer,
  listeners: Listeners,
  listTenantIds: () => AsyncIterable<string> | Iterable<string>,
): Writes {
  const lanes = new Lanes(1, Infinity);

  /**
   * A tenant's writes run in the order of their calls, each after the listeners heard of the last.
   * @param write gives true, or the name of the one user, if it wrote
   * @param holdsTurn whether the next write also waits for the review of sessions
   */
  async function inTurn(
    id: string,
    write: () => Promise<string | boolean>,
    holdsTurn = true,
  ): Promise<boolean> {
    let heard: Promise<void> | undefined;
    const didWrite = await lanes.run(id, async () => {
      const wrote = await write().catch((error: unknown) => {
        const failure = wrapError('ERR_STORE', `tenant ${id}: the change failed`, error);
        // The write may have gone through before its answer was lost.
        if (failure.code === 'ERR_STORE') listeners.changed(id);
        throw failure;
      });
      if (wrote) heard = listeners.announce(id, wrote === true ? undefined : wrote);
      if (holdsTurn) await heard;
      return Boolean(wrote);
    });
    await heard;
    return didWrite;
  }

  /** @param ready is awaited in the write's turn, before any lock is taken */
  function changeTenant(
    id: string,
    change: TenantChange,
    ready: Promise<unknown> = Promise.resolve(),
  ): Promise<boolean> {
    const domains = (): readonly string[] => listeners.environment?.domains ?? [];
    /** @param isFree whether it is known that no tenant has a host under this id's subdomain */
    async function attempt(isFree: boolean, ids?: ReadonlySet<string>): Promise<boolean> {
      let [wrote, needsIds, isNew] = [false, false, false];
      await writer.changeTenant(id, async (stored) => {
        [wrote, needsIds, isNew] = [false, false, false];
        const definition = await change(stored);
        if (!definition) return undefined;
        if (stored?.isApache) await refuseAccounts(id, definition, listeners.environment);
        isNew = !stored && !isFree;
        if (isNew) return undefined;
        const trespasses = await inSlices(findingTrespasses(id, stored, definition, domains()));
        for (const [owner, host] of trespasses)
          if (ids?.has(owner)) throw refusal(id, ['hosts'], trespassOf(host, owner));
        needsIds = !ids && trespasses.size > 0;
        wrote = !needsIds;
        return wrote ? reconciled(id, stored, definition) : undefined;
      });
      // Other tenants are read only if needed, and never under a lock.
      if (isNew) {
        await refuseOccupied(id, domains(), writer);
        return attempt(true, ids);
      }
      if (!needsIds) return wrote;
      const all = new Set<string>();
      for await (const each of listTenantIds()) all.add(each);
      return attempt(isFree, all);
    }
    // Reviewing all of a tenant's sessions takes a while, and a revocation must not wait for it.
    return inTurn(id, () => ready.then(() => attempt(domains().length === 0)), false);
  }

  /** @param last a write's last argument, which is a `Deadline` where the guard itself writes */
  function changeUser(
    id: string,
    name: string,
    last: unknown,
    change: UserChange,
  ): Promise<boolean> {
    const deadline = last instanceof Deadline ? last : undefined;
    return inTurn(id, async () => {
      deadline?.left();
      let wrote: string | false = false;
      await writer.changeUser(
        id,
        name,
        (stored, username) => {
          const record = change(stored, username);
          wrote = record !== undefined && username;
          return record;
        },
        deadline,
      );
      return wrote;
    });
  }

  async function writeTenant(id: string, given: unknown, mayReplace: boolean): Promise<boolean> {
    // The copy is made now, since the caller may change its object while the write waits its turn.
    const checked = checkedTenant(parseArgument(id, parseTenantId), given, listeners.environment);
    checked.catch(() => undefined);
    return changeTenant(
      id,
      async (stored) => (stored && !mayReplace ? undefined : checked),
      checked,
    );
  }

  async function writeUser(
    id: string,
    given: string,
    value: unknown,
    mayReplace: boolean,
    deadline?: unknown,
  ): Promise<boolean> {
    const name = usernameAt(id, given);
    const record = checkedUser(id, name, value);
    let hasTenant = false;
    const wrote = await changeUser(id, name, deadline, (stored) => {
      hasTenant = true;
      return stored && !mayReplace ? undefined : withCredentialsOf(id, stored, record);
    });
    if (!hasTenant) throw refusal(id, [], `there is no tenant ${id}. Call putTenant first.`);
    return wrote;
  }

  async function read<T>(id: string, reading: () => Promise<T>): Promise<T> {
    parseArgument(id, parseTenantId);
    return reading().catch((error: unknown) => {
      throw wrapError('ERR_STORE', `tenant ${id}: reading its users failed`, error);
    });
  }

  return {
    putTenant: async (id, definition) => void (await writeTenant(id, definition, true)),
    createTenant: (id, definition) => writeTenant(id, definition, false),
    async updateTenant(id, changes) {
      parseArgument(id, parseTenantId);
      const update = new Update<StoredDefinition>(changes, (given) =>
        checkedTenantChanges(id, given),
      );
      await changeTenant(id, async (stored) => {
        const definition = update.appliedTo(stored?.definition());
        return definition && checkedTenant(id, definition, listeners.environment);
      });
      return update.outcome();
    },
    deleteTenant: async (id) =>
      inTurn(parseArgument(id, parseTenantId), () => writer.deleteTenant(id)),

    putUser: async (id, name, record) => void (await writeUser(id, name, record, true)),
    createUser: (id, name, record, deadline?: unknown) =>
      writeUser(id, name, record, false, deadline),
    async updateUser(id, given, changes, deadline?: unknown) {
      const name = usernameAt(id, given);
      const update = new Update<UserRecord>(changes, (each) => checkedUserChanges(id, name, each));
      await changeUser(id, name, deadline, (stored) => {
        if (typeof (stored ?? {}) === 'object' && !Array.isArray(stored)) {
          const record = update.appliedTo(stored);
          return record && withoutLapsed(id, stored!, record);
        }
        throw refusal(
          id,
          ['users', name],
          'the stored record has no keys to change. Replace it with putUser.',
        );
      });
      return update.outcome();
    },
    deleteUser: async (id, name, deadline?: unknown) =>
      changeUser(id, usernameAt(id, name), deadline, (stored) => stored && null),

    getUser: (id, name) =>
      read(id, async () => {
        if (typeof name === 'string' && !(isUsername(name) && name.trim())) return undefined;
        return copyOf(await writer.getUser(id, usernameAt(id, name))) as UserRecord | undefined;
      }),
    listUsers: (id, options) => read(id, () => pageOfUsers(writer, id, options)),
  };
}

/** One call of `updateUser` or `updateTenant`. */
class Update<T extends object> {
  private readonly changesTo: (stored: T) => object | undefined;
  private wasThere = false;
  private failure: { error: unknown } | undefined;

  constructor(changes: unknown, check: (changes: unknown) => object) {
    const fixed = typeof changes === 'function' ? undefined : check(changes);
    this.changesTo = (stored) => {
      if (fixed) return fixed;
      const made = (changes as (stored: unknown) => unknown)(copyOf(stored));
      return made === undefined ? undefined : check(made);
    };
  }

  /** Gives nothing if there is nothing to write. */
  appliedTo(stored: T | undefined): T | undefined {
    this.wasThere = stored !== undefined;
    this.failure = undefined;
    try {
      const changes = stored && (this.changesTo(stored) as Record<string, unknown> | undefined);
      if (!changes) return undefined;
      const members = Object.entries({ ...stored, ...changes });
      return Object.fromEntries(members.filter(([key]) => changes[key] !== null)) as T;
    } catch (error) {
      // The caller's own error is no failure of the store, so it does not pass through the writer.
      this.failure = { error };
      return undefined;
    }
  }

  /** Whether there was something to update. */
  outcome(): boolean {
    if (this.failure) throw this.failure.error;
    return this.wasThere;
  }
}

/** A definition as it may replace what is stored: no two names alike, and nobody's `credentials` lost. */
async function reconciled(
  id: string,
  stored: StoredTenant | undefined,
  definition: StoredDefinition,
): Promise<StoredDefinition> {
  refuseOpenIssuers(id, stored, definition);
  const { users } = definition;
  const caseless = isCaseless(definition);
  if (caseless && (users || stored?.isCaseless === false))
    await inSlices(refusingNamesAlike(id, users ?? (await stored!.users())));
  if (!users || !stored) return definition;
  const kept = keepingCredentials(id, await stored.users(), users, caseless || stored.isCaseless);
  return { ...definition, users: await inSlices(kept) };
}

function usernameAt(id: string, name: string): string {
  parseArgument(id, parseTenantId);
  return parseArgument(name, parseUsername);
}
