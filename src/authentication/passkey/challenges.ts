// Anyone may ask for a challenge, so none is stored. Each bears a MAC by a secret that the session store
// keeps for all servers, and only a challenge that a passkey has signed is written down, as spent.
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { SpentAnswers } from '../redirect/spent-answers.js';
import { keyOf, randomId } from '../session/session.js';
import type { Sessions } from '../session/sessions.js';

export const CHALLENGE_MS = 10 * 60_000;
/** How long a server makes challenges with one secret. */
const SECRET_MS = 60_000;
const LIMITS = { owner: 10_000, tenant: 10_000 };
/** A challenge is the secret's id, a nonce and the MAC. */
const [ID_BYTES, NONCE_BYTES, MAC_BYTES] = [16, 16, 32];

export type Purpose = 'enrol' | 'verify' | 'sign-in';

interface Secret {
  readonly id: Buffer;
  readonly key: string;
}

/** The challenges of one tenant. */
export class Challenges {
  private current: { readonly since: number; readonly secret: Promise<Secret> } | undefined;
  /** Apart from the tenant's attempts, with which anyone can fill that shelf. */
  private readonly shelf: string;

  constructor(
    private readonly sessions: Sessions,
    private readonly tenant: string,
  ) {
    this.shelf = `${tenant}:passkeys`;
  }

  /** @param browser the digest of a cookie, without which the challenge is of no use */
  async make(purpose: Purpose, browser: string): Promise<string> {
    const now = Date.now();
    if (!this.current || Math.abs(now - this.current.since) >= SECRET_MS) {
      this.current = { since: now, secret: this.storeSecret(now) };
      this.current.secret.catch(() => (this.current = undefined));
    }
    const { id, key } = await this.current.secret;
    const head = Buffer.concat([id, randomBytes(NONCE_BYTES)]);
    return Buffer.concat([head, macOf(key, head, purpose, browser)]).toString('base64url');
  }

  /** For which of these browsers the challenge was made, if it is still good. It spends nothing. */
  async browserOf(
    challenge: string,
    purpose: Purpose,
    browsers: readonly string[],
  ): Promise<string | undefined> {
    const bytes = Buffer.from(challenge, 'base64url');
    // A second spelling would count as unspent.
    if (bytes.toString('base64url') !== challenge) return undefined;
    if (bytes.length !== ID_BYTES + NONCE_BYTES + MAC_BYTES) return undefined;
    const record = await this.sessions.askInTurn(`passkeys of tenant ${this.tenant}`, (store) =>
      store.get(this.keyOf(bytes.subarray(0, ID_BYTES))),
    );
    if (!record || record.expiresAt <= Date.now()) return undefined;
    const { key } = record.data as Pick<Secret, 'key'>;
    const [head, mac] = [bytes.subarray(0, -MAC_BYTES), bytes.subarray(-MAC_BYTES)];
    return browsers.find((each) => timingSafeEqual(mac, macOf(key, head, purpose, each)));
  }

  /** True for one caller at most, on any server. */
  spend(challenge: string, username: string): Promise<boolean> {
    return new SpentAnswers(this.sessions, this.tenant).spend([challenge], username);
  }

  private async storeSecret(now: number): Promise<Secret> {
    const [id, key] = [randomBytes(ID_BYTES), randomId()];
    const record = {
      tenant: this.shelf,
      kind: 'attempt' as const,
      owner: 'challenges',
      createdAt: now,
      usedAt: now,
      expiresAt: now + CHALLENGE_MS,
      data: { key },
    };
    await this.sessions.ask((store) => store.add(this.keyOf(id), record, LIMITS));
    return { id, key };
  }

  private keyOf(id: Buffer): string {
    return keyOf(this.shelf, id.toString('base64url'));
  }
}

function macOf(key: string, head: Buffer, purpose: Purpose, browser: string): Buffer {
  return createHmac('sha256', key).update(head).update(`${purpose} ${browser}`).digest();
}
