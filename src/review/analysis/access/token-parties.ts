// An API token may have fewer roles than its owner, so it can meet a rule with `not` that its owner fails.
import type { Caller } from '../logic/callers.js';
import type { Openings, Party, Search } from './openings.js';
import type { Edit } from './people.js';

/**
 * The holders of the tokens whose roles an edit may have changed. A new strategy has a remark instead.
 * @param isSameHierarchy if not, that may be anyone's token
 */
export function* tokenParties(
  edits: readonly Edit[],
  isSameHierarchy: boolean,
  { sides, callers }: Openings,
): Generator<Search> {
  if (!sides.every(({ entrance }) => entrance.takesTokens)) return;
  const holders = (before: Caller, after: Caller): Omit<Party, 'names'> => ({
    callers: [callers[0]!.withFewerRoles(before), callers[1]!.withFewerRoles(after)],
    besides: [before, after],
    strategies: ['token'],
    doubt: 'it depends on the roles that are chosen for an API token',
  });
  for (const { names, records } of edits) {
    const [before, after] = records.map((each, at) =>
      each?.enabled ? callers[at]!.byToken(each) : callers[at]!.only(undefined),
    );
    const allowing = ([1, 0] as const).filter((side) => records[side]?.enabled);
    yield [{ ...holders(before!, after!), names, assumption: { via: 'token' } }, allowing];
  }
  if (isSameHierarchy) return;
  const anyone = holders(callers[0]!.byToken(), callers[1]!.byToken());
  yield [{ ...anyone, names: [], who: 'holders of API tokens', isImagined: true }, [1]];
}
