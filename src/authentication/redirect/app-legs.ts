import { quote } from '../../validation/messages.js';
import type { PassportStrategy } from '../passport/run-strategy.js';
import { runLeg, type Leg, type Move } from './run.js';
import { isCallback, requestIdOf, watchAssertion, type Assertion } from './saml.js';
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
const LOGOUT =
  'a SAML request came to the callback. Single logout is not supported: turn it off at the provider';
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
    // node-saml would show the app an unsigned LogoutRequest for any name.
    if ('SAMLRequest' in leg.query || 'SAMLRequest' in leg.body) {
      this.tell(LOGOUT);
      return {};
    }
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

    const objection =
      assertion && (objectionTo(assertion, request) ?? misdelivery(assertion, strategy, leg.url));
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

/** SAML Profiles, section 4.1.4.3. node-saml checks neither, and tenants may share an audience. */
function misdelivery(
  { needsProof, recipients }: Assertion,
  strategy: PassportStrategy,
  url: URL,
): string | undefined {
  if (needsProof)
    return "the assertion's SubjectConfirmation asks for a proof that the guard does not check. Have the provider use the method bearer";
  if (recipients.length === 0 || recipients.some((each) => isCallback(each, strategy, url)))
    return undefined;
  return `the assertion's Recipient is ${quote(recipients[0]!)}. At the provider, set it to the strategy's callbackUrl`;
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
