import { TenantGuardError, wrapError } from '../base/errors.js';
import { Lanes } from '../base/lanes.js';
import { after, inTime, timed, type Eventually } from '../base/promises.js';
import { inSlices } from '../base/steps.js';
import { isHostName, isTenantId, subdomainOf } from '../request/host.js';
import { Field } from '../validation/field.js';
import { kindOf } from '../validation/messages.js';
import { readingHosts } from './hosts.js';
import { readStored } from './inspect.js';
import { loadTenant, type LoadContext, type LoadedTenant, type MayKeep } from './load.js';
import { LoadingCache, type Attempt, type CacheOptions } from './loading-cache.js';
import { PatientCalls } from './patient-calls.js';

/** A store without `watch` cannot tell of a sign-up, so an unknown tenant is soon asked for again. */
const UNWATCHED_MISS_MS = 5000;

const MAX_CLAIMS_WAITING = 1000;

/** Finds the tenant of a host. A promise from here rejects if the tenant cannot be loaded. */
export class Tenants {
  private readonly byId: LoadingCache<LoadedTenant>;
  private readonly idByHost: LoadingCache<string>;
  private readonly tenantCalls = new PatientCalls((id) => this.byId.refresh(id));
  private readonly hostCalls = new PatientCalls((host) => this.idByHost.refresh(host));
  private readonly claims = new Lanes(2, MAX_CLAIMS_WAITING);
  private readonly compiling = new Map<string, Promise<unknown>>();

  constructor(
    private readonly domains: readonly string[],
    private readonly context: LoadContext,
    cache: CacheOptions,
  ) {
    const options = context.store.watch ? cache : { ...cache, missMs: UNWATCHED_MISS_MS };
    const { report } = context.environment;
    this.byId = new LoadingCache(
      (id, previous, attempt) => timed(() => this.load(id, previous, attempt), context.onDuration),
      options,
      report,
    );
    this.idByHost = new LoadingCache(
      (host, previous) => this.lookUp(host, previous),
      options,
      report,
    );
  }

  get size(): number {
    return this.byId.size;
  }

  at(host: string): Eventually<LoadedTenant | undefined> {
    const label = subdomainOf(host, this.domains);
    return label === undefined ? this.atOwnHost(host) : this.withId(label);
  }

  withId(id: string): Eventually<LoadedTenant | undefined> {
    return this.byId.loaded(id) ?? (isTenantId(id) ? this.byId.get(id) : undefined);
  }

  isOutdated(tenant: LoadedTenant): boolean {
    return this.byId.isOutdated(tenant.id, tenant);
  }

  /** Drops a tenant with all that it remembers. Without a valid id, it drops every tenant. */
  invalidate(id?: string): void {
    const known = isTenantId(id) ? id : undefined;
    this.byId.invalidate(known);
    this.readAgain(known);
    this.checkHosts(known);
  }

  /** Follows what a store announces. With a name, only that user has changed. */
  changed(id: string | undefined, username: string | undefined): void {
    if (!isTenantId(id)) return this.invalidate();
    const latest = this.byId.latest(id);
    if (username !== undefined) {
      latest?.users.changes.add(username);
      // A user in a CredentialStore is looked up when needed.
      if (!this.byId.loaded(id)?.users.store) this.compare(id);
    } else if (latest?.source) {
      // The watcher of folders cannot tell what has changed in them.
      this.compare(id);
      this.checkHosts(id);
    } else {
      this.invalidate(id);
    }
  }

  /** For a person whom several tenants may share. */
  changedEverywhere(username: string): void {
    this.byId.forEach(({ users }) => users.store && users.changes.add(username));
  }

  /** Has the definition read again. If only listed users differ, the rest of the tenant stays. */
  compare(id: string): void {
    this.byId.invalidatePart(id);
    this.readAgain(id);
  }

  /** The tenant as it was last loaded, even if it is outdated. */
  latest(id: string): LoadedTenant | undefined {
    return this.byId.latest(id);
  }

  private readAgain(id: string | undefined): void {
    this.tenantCalls.forget(id);
    // Nothing has checked an edited file, so its mistakes are looked for now.
    if (id !== undefined && this.byId.latest(id)?.source)
      setImmediate(() => this.byId.refresh(id)).unref();
  }

  /** A tenant that has changed may have given up a host, or claimed one. */
  private checkHosts(id: string | undefined): void {
    const { idByHost } = this;
    this.hostCalls.forget();
    if (id === undefined) return idByHost.invalidate();
    idByHost.invalidateValue(id);
    if (idByHost.size === 0) return;
    this.claims
      .run('changed tenants', () => this.checkClaims(id))
      .catch(() => idByHost.invalidate());
  }

  /** Asks again for the hosts that this tenant lists, and that were another's. */
  private async checkClaims(id: string): Promise<void> {
    const { idByHost, context } = this;
    // If the store fails, the other tenants keep their hosts.
    const stored = await readStored(
      id,
      inTime(() => context.store.getTenant(id)),
    ).catch(() => undefined);
    const listed = new Field(stored?.definition).get('hosts');
    for (const host of await inSlices(readingHosts(listed)))
      if ((idByHost.latest(host) ?? id) !== id) idByHost.invalidate(host);
  }

  private async load(
    id: string,
    previous: LoadedTenant | undefined,
    attempt: Attempt,
  ): Promise<LoadedTenant | undefined> {
    const { context, compiling } = this;
    const stored = await readStored(
      id,
      this.tenantCalls.ask(id, () => context.store.getTenant(id)),
    );
    if (!stored) return undefined;
    // One version at a time, or a burst of changes to a large tenant would fill the memory.
    while (compiling.has(id)) {
      await compiling.get(id);
      if (attempt.overtaken) return this.byId.get(id);
    }
    // A review that is still owed judges by the users as they were.
    const mayKeep: MayKeep = (change) =>
      (change === 'users' ? attempt.isPartial : attempt.isRoutine) &&
      !attempt.overtaken &&
      !context.defences.sessions.reviewer?.holdsOnTo(id);
    const loading = loadTenant(id, stored, previous, context, mayKeep).catch((error: unknown) => {
      throw wrapError('ERR_STORE', `tenant ${id}: reading the definition failed`, error);
    });
    const release = (): unknown => compiling.delete(id);
    compiling.set(id, loading.then(release, release));
    return loading;
  }

  private atOwnHost(host: string): Eventually<LoadedTenant | undefined> {
    if (!this.context.store.findTenantId || !isHostName(host)) return undefined;
    const found = after(this.idByHost.get(host), (id) =>
      id === undefined ? undefined : this.byId.get(id),
    );
    return after(found, (tenant) => (tenant?.hosts.includes(host) ? tenant : undefined));
  }

  private async lookUp(host: string, previous: string | undefined): Promise<string | undefined> {
    const { store, environment } = this.context;
    const given: unknown = await this.hostCalls
      .ask(host, () => store.findTenantId!(host))
      .catch((error: unknown) => {
        throw wrapError('ERR_STORE', `host ${host}: findTenantId failed`, error);
      });
    const id = typeof given === 'string' ? given.toLowerCase() : given;
    if (id === undefined || id === null) {
      // A broken edit may have dropped the host, while the version in force still has it.
      return previous !== undefined && (await this.quietly(previous))?.version.mended
        ? previous
        : undefined;
    }
    if (!isTenantId(id)) {
      throw new TenantGuardError(
        'ERR_STORE',
        `host ${host}: findTenantId gave ${kindOf(id)} that is no tenant id`,
      );
    }
    if ((await this.quietly(id))?.hosts.includes(host) === false) {
      const message = `host ${host}: findTenantId gave ${id}, whose hosts do not list it`;
      environment.report(new TenantGuardError('ERR_STORE', message));
    }
    return id;
  }

  private quietly(id: string): Promise<LoadedTenant | undefined> {
    return Promise.resolve(this.byId.get(id)).catch(() => undefined);
  }
}
