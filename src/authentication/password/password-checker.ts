import { isUsername, type Account } from '../../accounts/account.js';
import { isUsablePassword, verifyPassword } from '../../accounts/passwords/hashes.js';
import type { Guesser } from '../../accounts/throttle/throttle.js';
import { TenantGuardError, wrapError } from '../../base/errors.js';
import type { Address } from '../../request/address.js';
import { quote } from '../../validation/messages.js';
import { fingerprint } from '../fingerprint.js';
import type { Defences, Failure, Membership, Outcome } from '../outcome.js';
import { Proofs } from './proofs.js';

/** Bounds a tenant's share of the hash queue, and of a user store that all tenants query. */
const MAX_CHECKS_PER_TENANT = 128;

export interface Credentials {
  readonly username: string;
  readonly password: string;
}

/** The enabled account whose password it is, or why not. */
export type PasswordVerdict =
  | {
      readonly account: Account;
      readonly refusal?: undefined;
      readonly retryAfter?: undefined;
      readonly failure?: undefined;
    }
  | {
      readonly account?: undefined;
      readonly refusal: NonNullable<Outcome['refusal']>;
      readonly retryAfter?: number;
      readonly failure?: Failure;
    };

/** What one tenant's password checks keep from one version of the tenant to the next. */
export class PasswordMemory {
  readonly proofs = new Proofs();
  checks = 0;
}

interface Finding {
  readonly verdict: PasswordVerdict;
  /** For a wrong password: a fingerprint of what was stored for the user. */
  readonly evidence?: string;
}

type NamedGuesser = Guesser & { readonly username: string };

interface Check {
  readonly client: string | undefined;
  readonly finding: Promise<Finding>;
}

const MALFORMED: PasswordVerdict = { refusal: 'bad-credentials', failure: { cause: 'malformed' } };
const BUSY: Finding = { verdict: { refusal: 'unavailable' } };
const throttled = (retryAfter: number): PasswordVerdict => ({ refusal: 'throttled', retryAfter });

/** Checks the passwords of one version of a tenant, however they arrive. */
export class PasswordChecker {
  private underWay: Map<string, Check> | undefined;

  constructor(
    private readonly tenant: Membership,
    private readonly memory: PasswordMemory,
    private readonly defences: Defences,
  ) {}

  /** Takes any text, and never rejects. */
  async check(sent: Credentials, client: Address | undefined): Promise<PasswordVerdict> {
    const { password } = sent;
    // These can never be right, so they are no guesses. git opens with an empty password.
    if (!isUsername(sent.username) || !isUsablePassword(password)) return MALFORMED;
    const username = sent.username.normalize();
    const guess = fingerprint(`${username}\0${password}`);
    const guesser = {
      tenant: this.tenant.id,
      client,
      username: this.tenant.users.keyOf(username),
      guess,
    };
    const { throttle } = this.defences;

    const underWay = (this.underWay ??= new Map<string, Check>());
    // A check from before a change to any user is not shared after it.
    const key = guess + this.tenant.users.changes.count;
    const running = underWay.get(key);
    // Repeating one's own guess is no new guess, even if that guess took the last place.
    if (running && running.client === client?.text) return (await running.finding).verdict;
    const wait = throttle?.wait(guesser);
    if (wait) return throttled(wait);
    if (running) return this.join(running, sent, guesser);

    const finding = this.count({ username, password }, guesser).finally(() => underWay.delete(key));
    underWay.set(key, { client: client?.text, finding });
    return (await finding).verdict;
  }

  /** Shares the check that another client began. */
  private async join(
    running: Check,
    sent: Credentials,
    guesser: Guesser,
  ): Promise<PasswordVerdict> {
    const { verdict, evidence } = await running.finding;
    if (verdict.refusal === 'throttled') return this.check(sent, guesser.client);
    if (verdict.refusal === 'bad-credentials')
      await this.defences.throttle?.fail(guesser, evidence);
    return verdict;
  }

  private async count(credentials: Credentials, guesser: NamedGuesser): Promise<Finding> {
    const { memory } = this;
    const { throttle } = this.defences;
    const comparison = memory.proofs.compare(guesser.username, credentials.password);
    if (comparison === 'same') {
      // It was right before, so it is no guess, and a flood must not crowd it out.
      const finding = await this.verify(credentials, guesser);
      if (finding.verdict.refusal === 'bad-credentials') {
        memory.proofs.remove(guesser.username);
        await throttle?.fail(guesser, finding.evidence);
      }
      return finding;
    }

    const attempt = throttle?.start(guesser);
    let finding = BUSY;
    if (memory.checks < MAX_CHECKS_PER_TENANT) {
      memory.checks++;
      const wait = await attempt?.share();
      finding = wait ? { verdict: throttled(wait) } : await this.verify(credentials, guesser);
      memory.checks--;
    }
    const { verdict, evidence } = finding;
    // The remembered password would have passed, so any refusal tells a guesser that this one is not it.
    const failed =
      verdict.refusal === 'bad-credentials' || (!verdict.account && comparison === 'different');
    await attempt?.finish(failed, evidence);
    return finding;
  }

  private async verify(
    { username, password }: Credentials,
    guesser: NamedGuesser,
  ): Promise<Finding> {
    const { id, users } = this.tenant;
    const { proofs } = this.memory;
    const { hashQueue, throttle, report } = this.defences;
    try {
      const account = await users.find(username);
      // The store took another text for this user. The guess has to count against the stored name too.
      if (account && users.keyOf(account.username) !== guesser.username) {
        const stored = { username: account.username, password };
        if ((await users.find(stored.username))?.username === stored.username)
          return { verdict: await this.check(stored, guesser.client) };
      }
      const own = account?.enabled ? account.hash : undefined;
      const stored = own ? account!.password! : '';
      if (own && proofs.proves(guesser.username, stored, password))
        return { verdict: { account: account! } };
      // A repeat is not counted, so it must not cost a hash either, unless the stored one has changed.
      const wrong = { verdict: wrongFor(account, guesser), evidence: fingerprint(stored) };
      if (throttle?.evidenceAgainst(guesser) === wrong.evidence) return wrong;

      const hash = account?.hash ?? users.decoy;
      const explain = (why: string): void => {
        const message = `tenant ${id}: user ${quote(username)} was refused: ${why}`;
        if (hash === own) report(new TenantGuardError('ERR_PASSWORD', message));
      };
      const checking = hashQueue.run(
        id,
        async () => (await verifyPassword(hash, password, explain)) && hash === own,
      );
      if (!checking) return BUSY;
      if (!(await checking)) return wrong;
      proofs.add(guesser.username, stored, password);
      return { verdict: { account: account! } };
    } catch (error) {
      report(wrapError('ERR_PASSWORD', `tenant ${id}: a password check failed`, error));
      return BUSY;
    }
  }
}

function wrongFor(account: Account | undefined, { username: countedAs }: Guesser): PasswordVerdict {
  const failure = { cause: causeFor(account), username: account?.username, countedAs };
  return { refusal: 'bad-credentials', failure };
}

function causeFor(account: Account | undefined): Failure['cause'] {
  if (!account) return 'unknown-user';
  if (!account.enabled) return 'user-disabled';
  return account.hash ? 'wrong-password' : 'no-password';
}
