import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { UserRecord } from '../../accounts/account.js';
import type { TenantStore } from '../../tenant/definition.js';
import { factsOf, holds, type HeldKeys } from './facts.js';
import { ONE, TWO, type Sample } from './samples.js';

const PATIENCE_MS = 3000;
const QUIET_MS = 30;

/** Follows a store through a series of changes, and compares it with what it should hold. */
export class ContractRun {
  /** By subject, so that one fault is not told again after every step. */
  readonly faults = new Map<string, string>();
  private readonly expected = new Map<string, Sample>();
  private readonly hosts = new Set(['nobody.example']);
  private readonly unwatch: (() => unknown) | undefined;
  private heard: (string | undefined)[] = [];

  /** @param isShared whether a name is one person, with one password, at all tenants */
  constructor(
    private readonly store: TenantStore,
    private readonly keys: HeldKeys,
    readonly isShared: boolean,
  ) {
    this.unwatch = store.watch?.((id) => this.heard.push(id));
  }

  async stop(): Promise<void> {
    if (typeof this.unwatch === 'function') await this.unwatch();
    else if (this.store.watch)
      this.faults.set('unwatch', 'watch does not return a function that stops it.');
  }

  /** What a tenant should be by now. */
  tenant(id: string): Sample {
    return this.expected.get(id)!;
  }

  user(id: string, name: string): UserRecord {
    return this.tenant(id).users[name]!;
  }

  /** @param definition what the tenant should be once `write` has run */
  async change(
    step: string,
    id: string,
    definition: Sample | undefined,
    write: () => unknown,
  ): Promise<void> {
    // As under a guard, the tenant has been asked for before it changes.
    await this.store.getTenant(id);
    await this.quiet();
    if (definition) this.expected.set(id, definition);
    else this.expected.delete(id);
    if (definition && this.isShared) this.sharePasswords(definition);
    for (const host of definition?.hosts ?? []) this.hosts.add(host);
    await write();

    // After one silence, the others are not waited for.
    if (this.store.watch && !this.faults.has('watch') && !(await this.hears(id))) {
      this.faults.set(
        'watch',
        `After ${step}, watch did not report ${id} within ${PATIENCE_MS} ms.`,
      );
    }
    await this.compare(step);
  }

  /** As `change`, for some keys of one user. With no changes, the user should be gone. */
  changeUser(
    step: string,
    id: string,
    name: string,
    changes: UserRecord | undefined,
    write: () => unknown,
  ): Promise<void> {
    const { [name]: before, ...users } = this.tenant(id).users;
    if (changes) users[name] = { ...before, ...changes };
    return this.change(step, id, { ...this.tenant(id), users }, write);
  }

  /** Records an error as a fault, so that the other checks still run. */
  async guarded(subject: string, check: () => Promise<void>): Promise<void> {
    await check().catch((error: unknown) =>
      this.faults.set(`${subject} failed`, `Checking ${subject} failed: ${String(error)}`),
    );
  }

  /** Records where the store differs from what it should hold. */
  async compare(step: string): Promise<void> {
    for await (const [subject, actual, wanted] of this.observations()) {
      if (this.faults.has(subject) || isDeepStrictEqual(actual, wanted)) continue;
      this.faults.set(
        subject,
        `After ${step}, ${subject} is ${JSON.stringify(actual)}, and should be ${JSON.stringify(wanted)}.`,
      );
    }
  }

  /** Records a fault unless a call gave what it should. */
  expect(subject: string, actual: unknown, wanted: unknown): void {
    if (!isDeepStrictEqual(actual, wanted))
      this.faults.set(
        subject,
        `${subject} gave ${JSON.stringify(actual)}, and should give ${JSON.stringify(wanted)}.`,
      );
  }

  private sharePasswords(changed: Sample): void {
    for (const [id, other] of this.expected) {
      const users = Object.entries(other.users).map(([name, user]): [string, UserRecord] => [
        name,
        { ...user, password: (changed.users[name] ?? user).password },
      ]);
      this.expected.set(id, { ...other, users: Object.fromEntries(users) });
    }
  }

  /** A late report of the last step must not pass for one of the next. */
  private async quiet(): Promise<void> {
    for (let round = 0; round < 20 && this.heard.length > 0; round++) {
      this.heard = [];
      await sleep(QUIET_MS);
    }
  }

  private async hears(id: string): Promise<boolean> {
    const deadline = performance.now() + PATIENCE_MS;
    while (!this.heard.includes(id) && !this.heard.includes(undefined)) {
      if (performance.now() > deadline) return false;
      await sleep(10);
    }
    return true;
  }

  private async *observations(): AsyncGenerator<
    [subject: string, actual: unknown, wanted: unknown]
  > {
    const { store, keys } = this;
    const reference: TenantStore = { getTenant: (id) => this.expected.get(id) };
    for (const id of [ONE, TWO, 'constructor']) {
      const [actual, wanted] = [await factsOf(store, id, keys), await factsOf(reference, id, keys)];
      for (const key of new Set([...wanted.keys(), ...actual.keys()]))
        yield [`${key} of ${id}`, actual.get(key), wanted.get(key)];
    }
    for (const host of store.findTenantId && holds(keys.tenant, 'hosts') ? this.hosts : []) {
      const [owner, definition] =
        [...this.expected].find(([, { hosts }]) => hosts?.includes(host)) ?? [];
      // A store may leave out a disabled tenant, here as everywhere.
      if (definition?.enabled !== false)
        yield [`findTenantId('${host}')`, (await store.findTenantId!(host))?.toLowerCase(), owner];
    }
    if (!store.listTenantIds) return;
    const listed = new Set<string>();
    for await (const id of await store.listTenantIds()) listed.add(id);
    for (const id of [ONE, TWO].filter((each) => this.expected.get(each)?.enabled !== false)) {
      yield [`whether listTenantIds has ${id}`, listed.has(id), this.expected.has(id)];
    }
  }
}
