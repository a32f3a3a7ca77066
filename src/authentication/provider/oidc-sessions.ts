import { hash } from 'node:crypto';
import type { Account } from '../../accounts/account.js';
import type { Proof } from '../../base/user.js';
import { readData } from '../../validation/data.js';
import { Field } from '../../validation/field.js';
import type { BrowserStrategy } from '../session/resume.js';
import type { Grant, Session } from '../session/session.js';
import { claimsOf, type Person } from './claims.js';
import type { Payload } from './payload.js';
import { proofIn, saysMfa } from './proof.js';
import type { OidcSettings } from './settings.js';

const MAX_GROUPS = 500;
/** A longer ID token would not fit into the URL that signs out at the provider. */
const MAX_HINT_LENGTH = 6000;
/** The seal of a session whose user had a stored twin. The twin's password plays no part in it. */
const LINKED = 'linked';

/** What the provider has said at a sign-in, once that is checked. */
export interface Vouched {
  readonly payload: Payload;
  readonly idToken: string;
}

/** What a session keeps of an ID token. It is stored, so later releases have to read it. */
export interface KeptClaims extends Pick<Person, 'email' | 'name' | 'attributes'> {
  /** A digest of the settings that let this user in. */
  readonly terms: string;
  /** Digests, as are the two ids, so that a session stays small whatever a provider sends. */
  readonly groups: readonly string[];
  readonly sub: string;
  readonly sid: string | undefined;
  /** When the ID token was issued, by the provider's clock. Sessions of 0.2 lack it. */
  readonly iat?: number;
  /** `said` by `amr`, or `assumed` under the key `multiFactor`, which then has to stay. */
  readonly mfa?: 'said' | 'assumed' | undefined;
  /** From `auth_time`. */
  readonly provedAt?: number | undefined;
  /** Only under `signOut`, since providers ask for it then. */
  readonly idToken?: string | undefined;
}

export function digest(...parts: unknown[]): string {
  return hash('sha256', JSON.stringify(parts), 'base64url').slice(0, 22);
}

/** Turns a provider's word into a session, and a session into its user under the present settings. */
export class OidcSessions implements BrowserStrategy {
  readonly name = 'oidc';
  private readonly terms: string;
  private groupNames: Map<string, string> | undefined;

  constructor(readonly settings: OidcSettings) {
    const { issuer, clientId, username, require, trustEmail, attributes } = settings;
    // Settings that 0.2 knew give the digest that they gave then, so that its sessions go on.
    const conditions = require
      .toSorted(([a], [b]) => (a < b ? -1 : 1))
      .map(([claim, values]) => [claim, ...values.toSorted()]);
    const newer = trustEmail || attributes.length > 0 ? [trustEmail, attributes.toSorted()] : [];
    this.terms = digest(issuer, clientId, username, conditions, ...newer);
  }

  grant(person: Person, { payload, idToken }: Vouched, account: Account | undefined): Grant {
    const { username, groups, email, name, attributes } = person;
    const { sub, sid, iat } = payload;
    const { roleMap, roleClaim, link, signOut } = this.settings;
    // Groups that are not mapped yet are kept too, for a map that changes during the session.
    const kept = [...new Set([...groups.filter((group) => roleMap.has(group)), ...groups])];
    const { multiFactor, provedAt } = proofIn(payload, this.settings);
    const claims: KeptClaims = {
      terms: this.terms,
      groups: kept.slice(0, MAX_GROUPS).map((group) => digest(roleClaim, group)),
      sub: digest(sub),
      sid: sid === undefined ? undefined : digest(sid),
      iat: iat as number,
      mfa: saysMfa(payload) ? 'said' : multiFactor ? 'assumed' : undefined,
      provedAt,
      idToken: signOut && idToken.length <= MAX_HINT_LENGTH ? idToken : undefined,
      email,
      name,
      attributes,
    };
    return { username, strategy: this.name, seal: link && account ? LINKED : '', claims };
  }

  proofOf({ data }: Session): Proof {
    const { mfa, provedAt } = (data.claims ?? {}) as Partial<KeptClaims>;
    const multiFactor = mfa === 'said' || (mfa === 'assumed' && this.settings.multiFactor);
    return { multiFactor, provedAt };
  }

  resume: BrowserStrategy['resume'] = ({ owner: username, data }, account) => {
    const { roleMap, roleClaim, link } = this.settings;
    const { terms, groups, email, name, attributes, mfa } = data.claims as KeptClaims;
    const needsAccount = link === 'required' || (link && data.seal === LINKED);
    if (terms !== this.terms || (needsAccount && !account)) return undefined;
    // The key vouches only for sign-ins that were made under it.
    if (this.settings.multiFactor && !mfa) return undefined;
    const names = (this.groupNames ??= new Map(
      [...roleMap.keys()].map((group) => [digest(roleClaim, group), group]),
    ));
    return claimsOf(
      {
        username,
        groups: groups.flatMap((each) => names.get(each) ?? []),
        email,
        name,
        attributes: attributes && readData(new Field(attributes)),
      },
      this.settings,
      account,
    );
  };
}
