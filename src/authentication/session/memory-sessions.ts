import type { ProviderClaim, SessionLimits, SessionRecord, SessionStore } from './session-store.js';

const SWEEP_MS = 60_000;
/** Keeps one sweep short, however many records there are. */
const SWEEP_SIZE = 20_000;

/** The records of one kind at one tenant. */
interface Shelf {
  /** From the oldest to the newest, here and for each owner. */
  readonly keys: Set<string>;
  readonly byOwner: Map<string, string[]>;
}

/** The default store, for one process. */
export class MemorySessions implements SessionStore {
  private readonly records = new Map<string, SessionRecord>();
  private readonly shelves = new Map<string, Shelf>();
  private readonly byClaim = new Map<string, string[]>();
  private readonly listeners = new Set<(key: string) => void>();
  private sweeping: Iterator<[string, SessionRecord]> | undefined;
  private timer: NodeJS.Timeout | undefined;

  add(key: string, record: SessionRecord, limits: SessionLimits): void {
    this.drop(key);
    const name = shelfOf(record);
    const shelf = this.shelves.get(name) ?? {
      keys: new Set<string>(),
      byOwner: new Map<string, string[]>(),
    };
    const own = (shelf.byOwner.get(record.owner) ?? []).concat(key);
    this.shelves.set(name, shelf);
    this.records.set(key, record);
    shelf.keys.add(key);
    shelf.byOwner.set(record.owner, own);
    for (const tag of tagsOf(record))
      this.byClaim.set(tag, [...(this.byClaim.get(tag) ?? []), key]);
    this.remove(own.slice(0, -limits.owner));
    while (shelf.keys.size > limits.tenant) this.remove([shelf.keys.values().next().value!]);
    this.timer ??= setInterval(() => this.sweep(), SWEEP_MS).unref();
  }

  get(key: string): SessionRecord | undefined {
    const record = this.records.get(key);
    return record && record.expiresAt > Date.now() ? record : undefined;
  }

  touch(key: string, usedAt: number, expiresAt: number): boolean {
    const record = this.get(key);
    if (record && usedAt > record.usedAt)
      this.records.set(key, {
        ...record,
        usedAt,
        expiresAt: Math.max(expiresAt, record.expiresAt),
      });
    return record !== undefined;
  }

  remove(keys: readonly string[]): number {
    const removed = keys.filter((key) => this.drop(key));
    for (const key of removed) for (const onEnd of this.listeners) onEnd(key);
    return removed.length;
  }

  list(tenant: string, owner?: string): [string, SessionRecord][] {
    const shelf = this.shelves.get(shelfOf({ tenant, kind: 'session' }));
    const keys = (owner === undefined ? shelf?.keys : shelf?.byOwner.get(owner)) ?? [];
    return this.present([...keys]);
  }

  listByClaim(tenant: string, claim: ProviderClaim, digest: string): [string, SessionRecord][] {
    return this.present(this.byClaim.get(tagOf(tenant, claim, digest)) ?? []);
  }

  watch(onEnd: (key: string) => void): () => unknown {
    this.listeners.add(onEnd);
    return () => this.listeners.delete(onEnd);
  }

  hasSessions(tenant: string): boolean {
    return this.shelves.has(shelfOf({ tenant, kind: 'session' }));
  }

  private present(keys: readonly string[]): [string, SessionRecord][] {
    return keys.filter((key) => this.get(key)).map((key) => [key, this.records.get(key)!]);
  }

  private drop(key: string): boolean {
    const record = this.records.get(key);
    if (!record) return false;
    const shelf = this.shelves.get(shelfOf(record))!;
    const own = shelf.byOwner.get(record.owner)!.filter((each) => each !== key);
    this.records.delete(key);
    shelf.keys.delete(key);
    if (own.length > 0) shelf.byOwner.set(record.owner, own);
    else shelf.byOwner.delete(record.owner);
    for (const tag of tagsOf(record)) {
      const others = this.byClaim.get(tag)!.filter((each) => each !== key);
      if (others.length > 0) this.byClaim.set(tag, others);
      else this.byClaim.delete(tag);
    }
    if (shelf.keys.size === 0) this.shelves.delete(shelfOf(record));
    return true;
  }

  private sweep(): void {
    const now = Date.now();
    this.sweeping ??= this.records.entries();
    for (let count = 0; this.sweeping && count < SWEEP_SIZE; count++) {
      const next: IteratorResult<[string, SessionRecord]> = this.sweeping.next();
      if (next.done) this.sweeping = undefined;
      else if (next.value[1].expiresAt <= now) this.remove([next.value[0]]);
    }
    if (this.sweeping) return void setImmediate(() => this.sweep()).unref();
    if (this.records.size > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }
}

function shelfOf({ tenant, kind }: Pick<SessionRecord, 'tenant' | 'kind'>): string {
  return `${tenant} ${kind}`;
}

function tagOf(tenant: string, claim: ProviderClaim, digest: string): string {
  return `${tenant} ${claim} ${digest}`;
}

function tagsOf({ tenant, kind, data }: SessionRecord): string[] {
  const claims = (data as { claims?: Record<ProviderClaim, unknown> } | null | undefined)?.claims;
  if (kind !== 'session' || !claims) return [];
  return (['sub', 'sid'] as const).flatMap((claim) => {
    const digest = claims[claim];
    return typeof digest === 'string' ? tagOf(tenant, claim, digest) : [];
  });
}
