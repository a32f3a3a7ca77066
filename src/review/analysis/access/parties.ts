// The callers whom "anyone" does not cover, since an edit changed what they are or let them in.
import type { Account } from '../../../accounts/account.js';
import { claimsOf, readPerson } from '../../../authentication/provider/claims.js';
import { Objection } from '../../../authentication/provider/refusals.js';
import type { Caller } from '../logic/callers.js';
import { canComeIn, canSignIn, needsTheApp, proofsAt, takesLonePassword } from './entrance.js';
import type { Openings, Search } from './openings.js';
import type { Edit } from './people.js';

/** The edited users, once for each way in that they have. */
export function* partiesOf({ names, records }: Edit, openings: Openings): Generator<Search> {
  const { sides, callers } = openings;
  const asStored = (comesIn: typeof canSignIn, via?: 'guard.signIn' | 'password'): Search => {
    const users = records.map((each, at) =>
      comesIn(each, sides[at]!.entrance) ? each : undefined,
    );
    // Someone who cannot sign in on a side is anonymous there, which is nothing to gain or lose.
    const allowing = ([1, 0] as const).filter((side) => users[side]);
    const [before, after] = users.map((user, at): Caller => {
      const { entrance } = sides[at]!;
      const proofs =
        via === 'password'
          ? ({ multiFactor: 'none', timed: entrance.hasForm } as const)
          : proofsAt(entrance, user);
      return { ...callers[at]!.only(user), ...callers[at]!.showing(proofs) };
    });
    return [{ names, callers: [before!, after!], assumption: via && { via } }, allowing];
  };
  yield asStored(canSignIn);
  if (sides.some(({ entrance }, at) => needsTheApp(records[at], entrance)))
    yield asStored(canComeIn, 'guard.signIn');
  const lone = sides.map(({ entrance }, at) => takesLonePassword(records[at], entrance));
  const owes = sides.some(
    ({ entrance }, at) =>
      !lone[at] && canSignIn(records[at], entrance) && records[at]!.hash && entrance.takesPasswords,
  );
  if (owes && lone.includes(true)) yield asStored(takesLonePassword, 'password');

  const [old, now] = records;
  const { mayLink, mustLink } = sides[1].entrance;
  const linked = (at: 0 | 1, account: Account | undefined): Caller => callers[at]!.atLeast(account);
  const after = (before: Caller): Search => [
    { names, callers: [before, linked(1, now)], isImagined: true },
    [1],
  ];
  // A name that was disabled has a remark.
  if (mayLink && old?.enabled !== false && now?.enabled !== false) yield after(linked(0, old));
  if (mustLink && now?.enabled)
    yield after(old?.enabled ? linked(0, old) : callers[0]!.only(undefined));
}

/** One holder of a token with no scope, if `jwt` refused those and now takes them. */
export function* bareTokenParties(openings: Openings): Generator<Search> {
  const [before, after] = openings.sides;
  const { jwt } = after.tenant.ways;
  if (!jwt || !before.tenant.ways.jwt) return;
  if (before.entrance.takesBareTokens || !after.entrance.takesBareTokens) return;
  const { clientId } = before.tenant.ways.oidc!.settings;
  // A new audience has a remark of its own.
  const audience = jwt.audience.find((each) => before.tenant.ways.jwt!.audience.includes(each));
  if (audience === undefined) return;
  const stored = [...(jwt.link === 'required' ? after.accounts.values() : [])];
  const account = stored.find(({ enabled }) => enabled);
  const claims = {
    [jwt.audienceClaim]: audience === clientId ? clientId : [audience, clientId],
    [jwt.username]:
      account?.username ?? (jwt.username === 'email' ? 'someone@example.com' : 'someone'),
    ...(jwt.username === 'email' && { email_verified: true }),
    ...Object.fromEntries(jwt.require.map(([claim, [value]]) => [claim, value])),
  };
  const person = readPerson(claims, jwt);
  if (person instanceof Objection) return;
  const party = openings.only([], [undefined, claimsOf(person, jwt, account)]);
  const who = 'holders of a token with no scope';
  yield [{ ...party, who, assumption: { claims, via: 'jwt' } }, [1]];
}
