import type { Address } from '../../request/address.js';
import { CounterTable } from './counter-table.js';
import { Counter, WINDOW_MS } from './counter.js';
import type { SharedCount, SharedCounters } from './shared-counters.js';

const FAILURES_PER_USER = 10;
const FAILURES_PER_CLIENT = 100;
const REVIEW_MS = 1000;

/** Who is guessing. A token names no user. */
export interface Guesser {
  readonly tenant: string;
  readonly client: Address | undefined;
  readonly username?: string;
  /** A fingerprint of the credential, so that repeats count once. It stays in this process. */
  readonly guess?: string;
}

/** One guess, counted from its start. */
export interface Attempt {
  /** Asks the other servers, and gives the seconds to wait, or 0. */
  share(): Promise<number>;
  /** A guess that did not fail is taken back. `evidence` names what it was found wrong against. */
  finish(failed: boolean, evidence?: string): Promise<unknown>;
}

/**
 * Counts failed sign-ins. The local counters are our own, not rate-limiter-flexible's, whose memory
 * limiter has no bound and answers only by promise. A remembered password is checked without
 * waiting, and has to see every guess that began before it, or it becomes an oracle.
 */
export class Throttle {
  private readonly counters = new CounterTable();
  /** After this time, and with no guess under way, no counter is at its limit: most requests skip the look-up. */
  private watchUntil = 0;
  private underWay = 0;

  constructor(private readonly shared?: SharedCounters) {}

  /** Whether anyone at all might have to wait. */
  get isAlert(): boolean {
    return this.watchUntil > 0;
  }

  /** How many blocks are in force on this server. */
  get blockCount(): number {
    return this.counters.blocks(performance.now());
  }

  /** Seconds until this guesser may try again, or 0. */
  wait(guesser: Guesser): number {
    const now = performance.now();
    if (now > this.watchUntil && this.underWay === 0) this.watchUntil = 0;
    const key = clientKey(guesser);
    const { username } = guesser;
    const forUser = username === undefined ? 0 : this.waitAt(userKey(key, username), username, now);
    return Math.max(forUser, this.waitAt(key, username, now));
  }

  /** What this guess was found wrong against, if its client made it within the window. */
  evidenceAgainst(guesser: Guesser): string | undefined {
    const key = clientKey(guesser);
    const { username, guess } = guesser;
    const counter = this.counters.get(username === undefined ? key : userKey(key, username));
    return counter?.find(guess, performance.now())?.evidence;
  }

  /** This guesser's blocks that were not given before: the user's name, or `undefined` for the whole client. */
  takeNewBlocks(guesser: Guesser): (string | undefined)[] {
    const begun = this.countersOf(guesser).filter(({ isNews }) => isNews);
    for (const counter of begun) counter.isNews = false;
    return begun.map(({ username }) => username);
  }

  /** Whether this client has failures that count. */
  knows(guesser: Guesser): boolean {
    return Boolean(this.counters.get(clientKey(guesser))?.failures.length);
  }

  /** Rations the checks of a client's repeated guesses, which no count limits. */
  mayCheck(guesser: Guesser): boolean {
    const now = performance.now();
    const counter = this.counters.get(clientKey(guesser));
    return !counter?.find(guesser.guess, now) || counter.takeRecheck(now);
  }

  start(guesser: Guesser): Attempt {
    const { guess, username } = guesser;
    const token = guess ?? {};
    const counters = this.countersOf(guesser);
    const fresh = counters.filter((counter) => !counter.find(guess, performance.now()));
    const counts = new Map<Counter, SharedCount | undefined>();
    for (const counter of fresh) counter.begin(token);
    this.underWay++;
    for (const counter of counters) this.save(counter);

    const share = async (counter: Counter): Promise<number> => {
      const count = await this.shared?.add(counter.key);
      counts.set(counter, count);
      return count ? this.adopt(counter, count, username) : 0;
    };
    return {
      share: async () => (this.shared ? Math.max(0, ...(await Promise.all(fresh.map(share)))) : 0),
      finish: (failed, evidence) => {
        for (const counter of fresh) counter.end(token);
        this.underWay--;
        return Promise.all(
          counters.map(async (counter) => {
            const counted = failed && counter.fail(performance.now(), guess, evidence);
            await this.settle(counter, counts.get(counter), counted);
          }),
        );
      },
    };
  }

  /** Counts a failure that could not be counted at its start. */
  async fail(guesser: Guesser, evidence?: string): Promise<void> {
    const attempt = this.start(guesser);
    await attempt.share();
    await attempt.finish(true, evidence);
  }

  /**
   * Lifts a tenant's blocks, or one user's. That user also passes the present blocks of whole
   * clients, which go on holding everyone else. Other servers find a mark in the shared limiter.
   */
  async unblock(tenant: string, name?: string): Promise<void> {
    const username = name?.normalize();
    const lifted = this.counters.of(tenant).filter((counter) => this.lift(counter, username));
    await this.shared?.mark(pardonKey(tenant, username));
    for (let from = 0; this.shared && from < lifted.length; from += 100) {
      await Promise.all(lifted.slice(from, from + 100).map(({ key }) => this.shared!.clear(key)));
    }
  }

  /** For the testing kit, whose tables send wrong credentials on purpose. */
  reset(): void {
    this.counters.clear();
  }

  private waitAt(key: string, username: string | undefined, now: number): number {
    const counter = this.counters.get(key);
    if (!counter || isExempt(counter, username, now)) return 0;
    if (this.shared && now < counter.blockedUntil && now >= counter.reviewAt) {
      counter.reviewAt = now + REVIEW_MS;
      void this.review(counter, username);
    }
    return counter.wait(now);
  }

  /** Takes over a block that another server set, and gives the seconds to wait. */
  private async adopt(counter: Counter, shared: SharedCount, username?: string): Promise<number> {
    if (shared.blockedMs === 0) return shared.count > counter.limit ? 1 : 0;
    counter.block(performance.now() + shared.blockedMs, performance.now());
    this.save(counter);
    await this.review(counter, username);
    const now = performance.now();
    return now >= counter.blockedUntil || isExempt(counter, username, now) ? 0 : counter.wait(now);
  }

  /** Follows an `unblock` on another server. Marks and blocks last equally long, so the later one ends later. */
  private async review(counter: Counter, username: string | undefined): Promise<void> {
    await Promise.all(
      [...new Set([undefined, username])].map(async (name) => {
        const until = await this.shared!.markedUntil(pardonKey(counter.tenant, name));
        const isNewer = counter.blockedUntil > 0 && until > counter.blockedUntil;
        if (isNewer && this.lift(counter, name)) await this.shared!.clear(counter.key);
      }),
    );
  }

  /** Gives whether the count starts anew. */
  private lift(counter: Counter, username: string | undefined): boolean {
    if (username === undefined || username === counter.username) {
      counter.lift();
      this.save(counter);
      return true;
    }
    if (counter.username === undefined && performance.now() < counter.blockedUntil)
      (counter.exempt ??= new Set()).add(username);
    return false;
  }

  private async settle(
    counter: Counter,
    shared: SharedCount | undefined,
    counted: boolean,
  ): Promise<void> {
    const now = performance.now();
    const reachedLimit = counted && shared?.blockedMs === 0 && shared.count >= counter.limit;
    if (reachedLimit) counter.block(now + WINDOW_MS, now);
    this.save(counter);
    if (reachedLimit) await this.shared?.block(counter.key);
    else if (!counted) await shared?.refund();
  }

  /** Follows every change to a counter. */
  private save(counter: Counter): void {
    const now = performance.now();
    const wait = counter.wait(now);
    if (wait > 0) this.watchUntil = Math.max(this.watchUntil, now + wait * 1000);
    this.counters.save(counter, now);
  }

  private countersOf(guesser: Guesser): Counter[] {
    const { tenant, username } = guesser;
    const counter = (key: string, name: string | undefined, limit: number): Counter =>
      this.counters.get(key) ?? new Counter(key, tenant, name, limit);
    const forClient = counter(clientKey(guesser), undefined, FAILURES_PER_CLIENT);
    if (username === undefined) return [forClient];
    const forUser = counter(userKey(forClient.key, username), username, FAILURES_PER_USER);
    return isExempt(forClient, username, performance.now()) ? [forUser] : [forUser, forClient];
  }
}

function isExempt(counter: Counter, username: string | undefined, now: number): boolean {
  return username !== undefined && now < counter.blockedUntil && !!counter.exempt?.has(username);
}

/** An IPv6 client is its /64. Clients with no known address count as one. */
function clientKey({ tenant, client }: Guesser): string {
  if (!client) return `${tenant} unknown`;
  const { words } = client;
  return words.length === 1 ? `${tenant} ${words[0]}` : `${tenant} ${words[0]}:${words[1]}`;
}

function userKey(client: string, username: string): string {
  return `${client} ${username}`;
}

function pardonKey(tenant: string, username: string | undefined): string {
  return username === undefined ? `${tenant} unblock` : `${tenant} unblock ${username}`;
}
