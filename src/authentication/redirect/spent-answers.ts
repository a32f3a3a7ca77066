import { keyOf, randomId } from '../session/session.js';
import type { Sessions } from '../session/sessions.js';

export const SPENT_MS = 24 * 3_600_000;
const LIMITS = { owner: 1000, tenant: 100_000 };

/** Where OAuth 2, SAML and OAuth 1 carry a value to the provider and back. */
export const HANDLES = ['state', 'RelayState', 'oauth_token'];

/** An answer with no such run of characters holds no secret, and may well be the same at each sign-in. */
const PROOF = /[\w+/-]{20}/;
/** No provider signs more parts than this. */
const MAX_MARKS = 8;
/** Without its signature, which has more than one spelling. */
const JWT = /^\s*(eyJ[\w-]+\.[\w-]+)\./;
const XML_SIGNATURE = /SignatureValue[^<>]{0,200}>([^<]{16,})</g;

/**
 * What tells a provider's answer from any other: all that the strategy read of it, and each signed part.
 * @param fields those that the strategy read, so that a made-up one does not make it a new answer
 */
export function marksOf(fields: ReadonlyMap<string, unknown>): string[] {
  const entries = [...fields]
    .filter(([name, value]) => value !== undefined && !HANDLES.includes(name))
    .map(([name, value]) => [name, [value].flat().join()] as const)
    .sort();
  const whole = entries.some(([, text]) => PROOF.test(text)) ? [JSON.stringify(entries)] : [];
  const signed = entries.flatMap(([name, text]) => {
    const xml = name === 'SAMLResponse' ? Buffer.from(text, 'base64').toString() : text;
    const signatures = Array.from(xml.matchAll(XML_SIGNATURE), ([, value]) => value!);
    return JWT.exec(text)?.[1] ?? signatures.map((value) => value.replace(/[^\w+/]/g, ''));
  });
  return [...new Set([...whole, ...signed])];
}

/** The answers that have signed someone in to one tenant. The session store has them, for all servers. */
export class SpentAnswers {
  constructor(
    private readonly sessions: Sessions,
    private readonly tenant: string,
  ) {}

  /** True for one caller at most. Rejects if the store fails. */
  async spend(marks: readonly string[], username: string): Promise<boolean> {
    if (marks.length > MAX_MARKS) return false;
    const results = await Promise.all(marks.map((mark) => this.spendOne(mark, username)));
    return results.every(Boolean);
  }

  /**
   * A store cannot add only if absent, so this is Lamport's splitter: of those who find the answer
   * unspent, only the last to have signed their name goes on.
   */
  private async spendOne(mark: string, owner: string): Promise<boolean> {
    // On a shelf of their own, since anyone can fill the tenant's with attempts and push these out.
    const tenant = `${this.tenant}:spent`;
    const [me, now] = [randomId(), Date.now()];
    const times = { createdAt: now, usedAt: now, expiresAt: now + SPENT_MS };
    const record = { tenant, kind: 'attempt' as const, owner, ...times, data: { by: me } };
    const write = (step: string): Promise<unknown> =>
      this.sessions.ask((store) => store.add(keyOf(tenant, step + mark), record, LIMITS));
    const writerOf = async (step: string): Promise<unknown> => {
      const found = await this.sessions.ask((store) => store.get(keyOf(tenant, step + mark)));
      return (found?.data as { by: string } | undefined)?.by;
    };
    await write('signed');
    if ((await writerOf('spent')) !== undefined) return false;
    await write('spent');
    return (await writerOf('signed')) === me;
  }
}
