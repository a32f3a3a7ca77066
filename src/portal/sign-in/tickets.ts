import { keyOf, randomId, type Grant, type Session } from '../../authentication/session/session.js';
import type { Sessions } from '../../authentication/session/sessions.js';
import { ATTEMPT_SECONDS } from './attempts.js';

/** A provider's answer that has been checked, while the browser has still to show its cookie. */
export interface Ticket {
  /** The digest of the cookie of the browser that began the attempt. */
  readonly browser: string;
  readonly next: string;
  readonly grant: Grant;
}

export function isTicket({ data }: Session): boolean {
  return 'ticket' in data;
}

/**
 * The tickets of one tenant for one strategy. Each is stored as a session of its user, under a key that
 * no cookie gives, so whatever ends that user's sessions ends it too.
 */
export class Tickets {
  constructor(
    private readonly sessions: Sessions,
    private readonly tenant: string,
    private readonly strategy: string,
  ) {}

  /** Gives a new handle, which whoever began the attempt cannot know unless this is their browser. */
  async issue({ grant: { username, ...grant }, ...ticket }: Ticket): Promise<string> {
    const [handle, now] = [randomId(), Date.now()];
    const data = { ...grant, remember: false, ticket };
    await this.sessions.add(this.keyOf(handle), {
      tenant: this.tenant,
      kind: 'session',
      owner: username,
      createdAt: now,
      usedAt: now,
      expiresAt: now + ATTEMPT_SECONDS * 1000,
      data,
    });
    return handle;
  }

  /** Gives a ticket once, and only to its own browser. */
  async take(handle: string, browsers: readonly string[]): Promise<Ticket | undefined> {
    const [key, lane] = [this.keyOf(handle), `attempts of tenant ${this.tenant}`];
    const record = await this.sessions.askInTurn(lane, (store) => store.get(key));
    if (!record || record.expiresAt <= Date.now()) return undefined;
    const { ticket, ...grant } = record.data as Session['data'] & { ticket: Omit<Ticket, 'grant'> };
    if (!browsers.includes(ticket.browser)) return undefined;
    if (await this.sessions.reviewer?.isRevoked(key, record as Session)) return undefined;
    const removed = await this.sessions.askInTurn(lane, (store) => store.remove([key]));
    return removed === 1 ? { ...ticket, grant: { ...grant, username: record.owner } } : undefined;
  }

  private keyOf(handle: string): string {
    return keyOf(this.tenant, `ticket of ${this.strategy} ${handle}`);
  }
}
