import { inflateRawSync } from 'node:zlib';
import type { PassportStrategy } from '../passport/run-strategy.js';
import type { Move } from './run.js';

/** What node-saml has verified of an assertion. */
export interface Assertion {
  /** The same for each copy of it, however the response around it is changed. */
  readonly mark: string;
  readonly issuedAt: number;
  /** The requests that the assertion itself answers. */
  readonly signedRequests: readonly string[];
  /** Older versions of node-saml take this one from the response, signed or not. */
  readonly request: string | undefined;
  /** The addresses that it was made to be posted to. */
  readonly recipients: readonly string[];
  /** Whether whoever brings it has to prove that they hold a key, or are a party that vouches. */
  readonly needsProof: boolean;
  readonly nameId: unknown;
  readonly isTransient: boolean;
}

interface Element {
  readonly $?: Readonly<Record<string, string | undefined>>;
  readonly Subject?: readonly Element[];
  readonly SubjectConfirmation?: readonly Element[];
  readonly SubjectConfirmationData?: readonly Element[];
}

interface Profile {
  readonly nameID?: unknown;
  readonly nameIDFormat?: string;
  readonly inResponseTo?: string;
  getAssertion(): { readonly Assertion: Element };
}

/** Where passport-saml keeps the app's callback, since and before its version 4. */
const CALLBACKS = ['_signonVerify', '_verify'];
const MAX_REQUEST_BYTES = 256 * 1024;

/** The ID of the AuthnRequest that a strategy sends the browser off with, by either binding. */
export function requestIdOf({ location, page = '' }: Move): string | undefined {
  const encoded =
    location === undefined
      ? /name="SAMLRequest"\s+value="([^"]*)"/.exec(page)?.[1]
      : new URLSearchParams(/\?([^#]*)/.exec(location)?.[1]).get('SAMLRequest');
  if (!encoded) return undefined;
  const xml = inflated(Buffer.from(encoded, 'base64')).toString();
  return /<(?:[\w.-]+:)?AuthnRequest\b[^>]*?\sID=["']([^"']+)/.exec(xml)?.[1];
}

function inflated(bytes: Buffer): Buffer {
  try {
    return inflateRawSync(bytes, { maxOutputLength: MAX_REQUEST_BYTES });
  } catch {
    // The POST binding needs no compression.
    return bytes;
  }
}

/** Gives a strategy for one callback, which shows `see` the assertion that passport-saml has verified. */
export function watchAssertion(
  strategy: PassportStrategy,
  request: string | undefined,
  see: (assertion: Assertion) => void,
): PassportStrategy {
  const watched = Object.create(strategy) as PassportStrategy & Record<string, unknown>;
  for (const name of CALLBACKS) {
    const verify = watched[name];
    if (typeof verify !== 'function') continue;
    watched[name] = function (this: unknown, ...args: unknown[]): unknown {
      const profile = args.find(isProfile);
      if (profile) see(assertionOf(profile));
      return Reflect.apply(verify, this, args) as unknown;
    };
  }
  // With validateInResponseTo, node-saml looks in a cache that a reload empties and other servers lack.
  const saml = watched._saml as { cacheProvider?: object } | undefined;
  if (request !== undefined && saml?.cacheProvider?.constructor?.name === 'InMemoryCacheProvider') {
    const find = (id: string): Promise<string | null> =>
      Promise.resolve(id === request ? new Date().toISOString() : null);
    const value = { getAsync: find, consumeAsync: find, removeAsync: find };
    watched._saml = Object.create(saml, { cacheProvider: { value } });
  }
  return watched;
}

/** Whether a Recipient is this callback, as the strategy names it or as the browser reached it. */
export function isCallback(recipient: string, strategy: PassportStrategy, reached: URL): boolean {
  const { _saml } = strategy as { _saml?: { options?: { callbackUrl?: unknown } } };
  if (recipient === _saml?.options?.callbackUrl) return true;
  if (!URL.canParse(recipient)) return false;
  // A proxy may hide the scheme and the port.
  const { hostname, pathname } = new URL(recipient);
  return hostname === reached.hostname && pathname === reached.pathname;
}

function isProfile(value: unknown): value is Profile {
  return typeof (value as Partial<Profile> | null | undefined)?.getAssertion === 'function';
}

function assertionOf(profile: Profile): Assertion {
  const { $: { ID, IssueInstant = '' } = {}, Subject = [] } = profile.getAssertion().Assertion;
  const confirmations = Subject.flatMap((each) => each.SubjectConfirmation ?? []);
  const bearers = confirmations.filter(({ $ }) => $?.Method?.endsWith(':bearer') ?? true);
  const data = bearers.flatMap((each) => each.SubjectConfirmationData ?? []);
  return {
    mark: JSON.stringify([ID, IssueInstant, profile.nameID]),
    issuedAt: Date.parse(IssueInstant),
    signedRequests: data.flatMap((each) => each.$?.InResponseTo ?? []),
    recipients: data.flatMap((each) => each.$?.Recipient ?? []),
    needsProof: confirmations.length > 0 && bearers.length === 0,
    request: profile.inResponseTo,
    nameId: profile.nameID,
    isTransient: profile.nameIDFormat?.endsWith(':transient') === true,
  };
}
