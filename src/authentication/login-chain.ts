import type { Context } from 'koa';
import { after, type Eventually } from '../base/promises.js';
import type { Address } from '../request/address.js';
import type { Login, Outcome, PendingFailure } from './outcome.js';

/** Tries logins in order until one names a user or cannot answer. */
export function chainLogins(logins: readonly Login[]): Login {
  if (logins.length === 1) return logins[0]!;
  const from = (
    index: number,
    soFar: Outcome,
    failures: PendingFailure[],
    ctx: Context,
    client: Address | undefined,
  ): Eventually<Outcome> => {
    const login = logins[index];
    if (!login) return failures.length === 0 ? soFar : settle(failures, soFar, () => true);
    return after(
      login.signIn(ctx, client, (pending) => failures.push(pending)),
      ({ identity, refusal, failure, retryAfter, challenges: own = [] }) => {
        const earlier = soFar.challenges;
        const challenges = earlier
          ? [...earlier, ...own.filter((each) => !earlier.includes(each))]
          : own;
        if (!identity && (!refusal || refusal === 'bad-credentials'))
          return from(
            index + 1,
            { challenges, refusal: refusal ?? soFar.refusal, failure: soFar.failure ?? failure },
            failures,
            ctx,
            client,
          );
        const outcome = identity ? { identity, challenges } : { refusal, retryAfter };
        if (failures.length === 0) return outcome;
        return settle(
          failures,
          outcome,
          (pending) => refusal === 'throttled' || answersWithout(pending, login, client),
        );
      },
    );
  };
  return { signIn: (ctx, client) => from(0, {}, [], ctx, client) };
}

async function settle(
  failures: readonly PendingFailure[],
  outcome: Outcome,
  counts: (failure: PendingFailure) => Eventually<boolean>,
): Promise<Outcome> {
  for (const failure of failures) await failure.settle(await counts(failure));
  return outcome;
}

/**
 * A token that a later login took for its own was no guess. One that only came along was, or anyone
 * with an account could guess for free beside their own credential.
 */
async function answersWithout(
  failure: PendingFailure,
  login: Login,
  client: Address | undefined,
): Promise<boolean> {
  const forgive = (other: PendingFailure): void => void other.settle(false);
  const { identity, refusal } = await login.signIn(failure.requestWithout(), client, forgive);
  return identity !== undefined || (refusal !== undefined && refusal !== 'bad-credentials');
}
