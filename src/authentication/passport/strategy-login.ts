import { randomUUID } from 'node:crypto';
import type { Context } from 'koa';
import { isUsername } from '../../accounts/account.js';
import type { Guesser } from '../../accounts/throttle/throttle.js';
import type { Users } from '../../accounts/users.js';
import { wrapError } from '../../base/errors.js';
import type { Identity } from '../../base/user.js';
import type { Address } from '../../request/address.js';
import { LonePasswords } from '../factors/lone-passwords.js';
import { fingerprint } from '../fingerprint.js';
import {
  throttled,
  UNAVAILABLE,
  type Defences,
  type Defer,
  type Failure,
  type Login,
  type Outcome,
} from '../outcome.js';
import type { AppStrategy } from './app-strategy.js';
import { CHALLENGE } from './registration.js';
import { headerSafe } from './run-strategy.js';
import { possibleCredentials } from './stripped-request.js';
import {
  isAmbient,
  runControl,
  runTrial,
  wasOffered,
  withoutCredential,
  type Trial,
} from './trial.js';
import type { Credential } from './watch-strategy.js';

const DEFAULT_CHALLENGE = 'Bearer';

/** A Passport strategy of the app's own, for one tenant. */
export class StrategyLogin implements Login {
  private readonly rememberMe: boolean;
  private readonly lone: LonePasswords;
  private lastChallenge: string | undefined;

  constructor(
    private readonly own: AppStrategy,
    private readonly defences: Defences,
  ) {
    this.lone = new LonePasswords(own.tenant, own.name, defences.report);
    this.rememberMe = own.registration.rememberMe === true;
  }

  async signIn(ctx: Context, client: Address | undefined, defer?: Defer): Promise<Outcome> {
    try {
      return await this.attempt(ctx, { tenant: this.own.tenant.id, client }, defer);
    } catch (error) {
      this.defences.report(wrapError('ERR_STRATEGY', `${this.own.owner} failed`, error));
      return UNAVAILABLE;
    }
  }

  private async attempt(ctx: Context, client: Guesser, defer: Defer | undefined): Promise<Outcome> {
    const { throttle } = this.defences;
    const { authorization } = ctx.req.headers;
    const wait = (credential?: Credential): number =>
      throttle?.isAlert ? throttle.wait(guesserOf(this.own.tenant.users, client, credential)) : 0;
    if (authorization !== undefined && wait()) return throttled(wait());

    // A repeated guess is not counted, so it must not run the app's check without bound.
    const mayCheck = (guess: () => string): boolean =>
      !throttle?.knows(client) || throttle.mayCheck({ ...client, guess: guess() });
    if (!mayCheck(() => guessOf(possibleCredentials(ctx))))
      return this.wrong([this.lastChallenge ?? DEFAULT_CHALLENGE], ctx);
    let held = 0;
    const trial = await runTrial(this.own.strategy, ctx, (found) => {
      if (this.rememberMe) return true;
      return !(held = wait(found)) && mayCheck(() => guessOf(found.parts));
    });

    // A token cannot be counted as it starts, since one client may send many valid ones at once.
    // So the block is asked for again afterwards, and withholds the answer.
    const { credential } = trial;
    const identity = trial.user === undefined ? undefined : await this.identify(trial.user);
    const failure = identity && this.own.takesPassword && (await this.lacksFactor(identity));
    if (failure) {
      const challenges = [this.lastChallenge ?? this.challengeFor(undefined) ?? DEFAULT_CHALLENGE];
      const delay = wait(credential);
      return delay ? throttled(delay) : { challenges, refusal: 'bad-credentials', failure };
    }
    if (identity && !wait(credential)) return { identity };
    const control = await runControl(this.own.strategy, ctx, trial);
    const own = challengeOf(trial) ?? challengeOf(control);
    const challenge = this.challengeFor(own);
    const challenges = challenge === undefined ? [] : [(this.lastChallenge = challenge)];

    const scheme = schemeOf(challenge ?? DEFAULT_CHALLENGE);
    const sentScheme = authorization === undefined ? undefined : schemeOf(authorization);
    const isAddressed =
      (own ?? this.own.registration.challenge) !== undefined && sentScheme === scheme;
    const ambient = isAmbient(trial, control);
    const isWrong = !identity && (isAddressed || wasOffered(trial, control, scheme, sentScheme));
    const isWatchedCookie = ambient && credential !== undefined && !this.rememberMe;
    const delay = held || wait(credential);
    if (identity && (!delay || (ambient && !isWatchedCookie))) return { identity };
    if (delay && (isWrong || (identity && !ambient))) return throttled(delay);
    if (delay || !(isWrong || isWatchedCookie)) return { challenges };

    const isWhole = credential && (!credential.isPartial || ambient);
    const guess = guessOf(isWhole ? credential.parts : possibleCredentials(ctx));
    const attempt = throttle?.start({
      ...guesserOf(this.own.tenant.users, client, credential),
      guess,
    });
    const settle = async (counts: boolean): Promise<void> => {
      if (counts) await attempt?.share();
      await attempt?.finish(counts);
    };
    if (defer) defer({ settle, requestWithout: () => withoutCredential(ctx, trial, control) });
    else await settle(true);
    // A browser keeps sending a stale cookie, and must still reach the open pages.
    return isWrong
      ? this.wrong(challenges, ctx, guesserOf(this.own.tenant.users, client, credential))
      : { challenges };
  }

  private async lacksFactor({ user }: Identity): Promise<Failure | undefined> {
    const { account } = await this.own.tenant.users.namesake(user.username);
    return this.lone.refusalOf(user.username, account);
  }

  private wrong(challenges: readonly string[], ctx: Context, guesser?: Guesser): Outcome {
    const failure = {
      cause: 'refused' as const,
      strategy: this.own.name,
      countedAs: guesser?.username,
      guess: guessOf(possibleCredentials(ctx)),
    };
    return { challenges, refusal: 'bad-credentials', failure };
  }

  /** The registration's challenge yields to a strategy's own of that scheme, which may say more. */
  private challengeFor(own: string | undefined): string | undefined {
    const { challenge } = this.own.registration;
    if (challenge === undefined) return own ?? (this.rememberMe ? undefined : DEFAULT_CHALLENGE);
    return own !== undefined && schemeOf(own) === schemeOf(challenge) ? own : challenge;
  }

  private async identify(user: unknown): Promise<Identity | undefined> {
    const { tenant, name } = this.own;
    const claims = this.own.claimsOf(user);
    if (!claims || this.own.hasFound(user))
      return claims && tenant.roles.identify(claims, tenant.id, name, this.rememberMe);
    const { username, account } = await tenant.users.namesake(claims.username);
    if (account?.enabled === false) return undefined;
    return tenant.roles.identify({ ...claims, username }, tenant.id, name, this.rememberMe);
  }
}

function schemeOf(header: string): string {
  return header.split(/[ \t]/, 1)[0]!.toLowerCase();
}

function challengeOf({ challenge }: Trial): string | undefined {
  return typeof challenge === 'string' && CHALLENGE.test(challenge)
    ? headerSafe(challenge)
    : undefined;
}

function guesserOf(users: Users, client: Guesser, credential: Credential | undefined): Guesser {
  const name = credential?.username;
  return name !== undefined && isUsername(name)
    ? { ...client, username: users.keyOf(name) }
    : client;
}

function guessOf(credential: unknown): string {
  try {
    return fingerprint(JSON.stringify(credential));
  } catch {
    // What cannot be compared counts every time.
    return randomUUID();
  }
}
