import type { LRUCache } from 'lru-cache';
import { TenantGuardError, wrapError, type Report } from '../base/errors.js';
import { boundedCache } from '../base/memo.js';
import type { Eventually } from '../base/promises.js';

export interface CacheOptions {
  readonly max: number;
  readonly ttlMs: number;
  /** How long a miss is remembered, if not as long as a value. */
  readonly missMs?: number;
}

const MAX_MISSES = 10_000;
const MAX_FIRST_LOADS = 1000;
const MAX_RESTARTS = 3;
/** How soon a store that failed is asked again. */
const RETRY_MS = 1000;

interface Entry<V> {
  readonly value: V;
  expires: number;
  readonly epoch: number;
  /** Whether a part of the value has changed. */
  isPartlyStale?: true;
}

/** What a load may ask about itself. */
export interface Attempt {
  /** Whether a change has been announced since it began. */
  readonly overtaken: boolean;
  /** Whether it may update the previous value and give that again, which then expires as it would have. */
  readonly isPartial: boolean;
  /** Whether the previous value has only expired, and no change to it has been announced. */
  readonly isRoutine: boolean;
}

interface Load<V> extends Attempt {
  readonly result: Promise<V | undefined>;
  overtaken: boolean;
}

type Loader<V> = (key: string, previous: V | undefined, attempt: Attempt) => Promise<V | undefined>;

const INVALIDATED = -1;

/**
 * Loads each key once, however many callers wait. Misses and failures are kept apart from values, so
 * they cannot push values out. An outdated value is never served, but the next load gets to see it.
 */
export class LoadingCache<V> {
  private readonly entries: LRUCache<string, Entry<V>>;
  private readonly misses = boundedCache<Entry<TenantGuardError | undefined>>(MAX_MISSES);
  private readonly loads = new Map<string, Load<V>>();
  private epoch = 0;

  constructor(
    private readonly load: Loader<V>,
    private readonly options: CacheOptions,
    private readonly report: Report,
  ) {
    this.entries = boundedCache(options.max);
  }

  get size(): number {
    return this.entries.size;
  }

  /** The value, if it is loaded and up to date. */
  loaded(key: string): V | undefined {
    const entry = this.entries.get(key);
    return entry && this.isFresh(entry) ? entry.value : undefined;
  }

  /** Rejects with an error that has been reported already. */
  get(key: string): Eventually<V | undefined> {
    return this.loaded(key) ?? this.fetch(key, MAX_RESTARTS);
  }

  /** The latest value, even if it is outdated. */
  latest(key: string): V | undefined {
    return this.entries.peek(key)?.value;
  }

  /** Loads now what is not up to date, even if it has just failed. A failure is only reported. */
  refresh(key: string): void {
    this.misses.delete(key);
    Promise.resolve(this.fetch(key, 0)).catch(() => undefined);
  }

  /** Whether a change has been announced since this value was loaded. */
  isOutdated(key: string, value: V): boolean {
    const entry = this.entries.peek(key);
    return entry?.value !== value || this.hasChanged(entry);
  }

  invalidate(key?: string): void {
    if (key === undefined) {
      this.epoch++;
    } else {
      const entry = this.entries.peek(key);
      if (entry) entry.expires = INVALIDATED;
      this.misses.delete(key);
    }
    this.overtake(key === undefined ? [...this.loads.keys()] : [key]);
  }

  invalidatePart(key: string): void {
    const entry = this.entries.peek(key);
    if (entry) entry.isPartlyStale = true;
    this.misses.delete(key);
    this.overtake([key]);
  }

  /** Invalidates the keys that have this value, and all that have none yet. */
  invalidateValue(value: V): void {
    this.entries.forEach((entry) => entry.value === value && (entry.expires = INVALIDATED));
    if (this.misses.size > 0) this.misses.clear();
    this.overtake([...this.loads.keys()]);
  }

  forEach(visit: (value: V) => void): void {
    this.entries.forEach(({ value }) => visit(value));
  }

  private overtake(keys: readonly string[]): void {
    for (const key of keys) {
      const load = this.loads.get(key);
      if (load) load.overtaken = true;
      this.loads.delete(key);
    }
  }

  private hasChanged(entry: Entry<V>): boolean {
    return (
      entry.expires === INVALIDATED || entry.epoch !== this.epoch || entry.isPartlyStale === true
    );
  }

  private isFresh(entry: Entry<unknown>): boolean {
    return !entry.isPartlyStale && this.isInTime(entry);
  }

  private isInTime(entry: Entry<unknown>): boolean {
    return entry.epoch === this.epoch && performance.now() < entry.expires;
  }

  private fetch(key: string, restarts: number): Eventually<V | undefined> {
    const entry = this.entries.peek(key);
    if (entry && this.isFresh(entry)) return entry.value;
    const miss = this.misses.get(key);
    if (miss && this.isFresh(miss)) return miss.value && Promise.reject(miss.value);
    if (!entry && !this.loads.has(key) && this.loads.size >= MAX_FIRST_LOADS) {
      const error = new TenantGuardError(
        'ERR_STORE',
        `more than ${MAX_FIRST_LOADS} look-ups are waiting for the store`,
      );
      this.report(error);
      return Promise.reject(error);
    }
    const load = this.loads.get(key) ?? this.start(key, entry);
    // Under ceaseless changes a caller ends with a value that was current after it arrived.
    const conclude = (): Eventually<V | undefined> =>
      load.overtaken && restarts > 0 ? this.fetch(key, restarts - 1) : load.result;
    return load.result.then(conclude, conclude);
  }

  private start(key: string, previous: Entry<V> | undefined): Load<V> {
    const isPartial = previous !== undefined && this.isInTime(previous);
    const isRoutine = previous !== undefined && !this.hasChanged(previous);
    const { epoch } = this;
    // A whole number is stored within the entry, and a fraction as one more object to read.
    const expires = Math.floor(performance.now()) + this.options.ttlMs;
    const finish = (keep: () => void): void => {
      if (load.overtaken) return;
      this.loads.delete(key);
      keep();
    };
    let begin!: (loading: Promise<V | undefined>) => void;
    const result = new Promise<V | undefined>((resolve) => (begin = resolve)).then(
      (value) => {
        finish(() => {
          const ends = isPartial && value === previous.value ? previous.expires : expires;
          if (value !== undefined)
            return void this.entries.set(key, { value, expires: ends, epoch });
          this.entries.delete(key);
          const until = Math.min(expires, performance.now() + (this.options.missMs ?? Infinity));
          this.misses.set(key, { value: undefined, expires: until, epoch });
        });
        return value;
      },
      (cause: unknown) => {
        const error = wrapError('ERR_STORE', `cannot load ${key}`, cause);
        const retry = performance.now() + Math.min(RETRY_MS, this.options.ttlMs);
        const until = error.code === 'ERR_DEFINITION' ? expires : retry;
        finish(() => this.misses.set(key, { value: error, expires: until, epoch }));
        this.report(error);
        throw error;
      },
    );
    const load: Load<V> = { result, overtaken: false, isPartial, isRoutine };
    this.loads.set(key, load);
    // Only now, since the store may announce a change while it is being asked.
    begin(new Promise((resolve) => resolve(this.load(key, previous?.value, load))));
    return load;
  }
}
