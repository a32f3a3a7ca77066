import type { PassportStrategy } from '../passport/run-strategy.js';
import { runLeg, type Leg, type Move } from './run.js';
import { requestIdOf, watchAssertion, type Assertion } from './saml.js';
import { marksOf, SPENT_MS, type SpentAnswers } from './spent-answers.js';

/** What we add to the attempt's `req.session`. */
interface Notes {
  tenantGuard?: {
    /** The ID of the SAML request. */
    readonly request: string | undefined;
    /** Whether the answer will be an OAuth code, which the provider redeems once. */
    readonly isCode: boolean;
  };
}

const REPLAYED = 'the answer has signed someone in before';
const TRANSIENT =
  "the assertion's NameID is transient, so it is another at each sign-in and names no user. Have the " +
  'provider send a persistent one or an e-mail address, or take the name from an attribute';

/**
 * Runs an app's strategy, and refuses an answer that was given for another attempt. A handle such as
 * RelayState is not signed, so whoever has seen an answer could send it with a handle of their own.
 */
export class AppLegs {
  /** @param tell hears a clause that says what was wrong with an answer */
  constructor(
    private readonly spent: SpentAnswers,
    private readonly tell: (what: string) => void,
  ) {}

  async begin(strategy: PassportStrategy, leg: Leg): Promise<Move> {
    const move = await runLeg(strategy, leg);
    const isCode = /[?&]response_type=code(?:[&#]|$)/.test(move.location ?? '');
    (leg.session as Notes).tenantGuard = { request: requestIdOf(move), isCode };
    return move;
  }

  async finish(strategy: PassportStrategy, leg: Leg): Promise<Move> {
    const { request, isCode } = (leg.session as Notes).tenantGuard ?? {};
    const read = new Map<string, unknown>();
    let assertion: Assertion | undefined;
    const watched = watchAssertion(strategy, request, (found) => (assertion = found));
    const [query, body] = [notingReads(leg.query, read), notingReads(leg.body, read)];
    const { user } = await runLeg(watched, { ...leg, query, body });

    const username = String((user as { username?: unknown } | undefined)?.username);
    if (assertion?.isTransient && (!user || username === assertion.nameId)) this.tell(TRANSIENT);
    else if (!user) this.tell('the strategy found no user for the answer');
    if (!user) return {};

    const objection = assertion && objectionTo(assertion, request);
    const isTied = isCode || assertion?.signedRequests.some((each) => each === request);
    const marks = isTied ? [] : assertion ? [assertion.mark] : marksOf(read);
    if (!objection && (await this.spent.spend(marks, username))) return { user };
    this.tell(objection ?? REPLAYED);
    return {};
  }
}

function objectionTo(assertion: Assertion, request: string | undefined): string | undefined {
  const answered = [...assertion.signedRequests, assertion.request ?? request];
  if (request !== undefined && answered.some((each) => each !== request))
    return "the assertion's InResponseTo names another attempt";
  // It is no longer known whether an older one was spent. An hour allows for the provider's clock.
  const isRecent = Date.now() - assertion.issuedAt < SPENT_MS - 3_600_000;
  return isRecent ? undefined : "the assertion's IssueInstant is missing, or a day old";
}

function notingReads(fields: object, read: Map<string, unknown>): object {
  return new Proxy(fields, {
    get(target, name) {
      const value: unknown = Reflect.get(target, name);
      if (typeof name === 'string' && Object.hasOwn(target, name)) read.set(name, value);
      return value;
    },
  });
}
