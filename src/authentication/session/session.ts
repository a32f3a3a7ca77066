import { hash, randomBytes } from 'node:crypto';
import type { Account } from '../../accounts/account.js';
import { factorsResetIn } from '../../accounts/credentials.js';
import type { Client } from './client.js';
import type { SessionPolicy } from './policy.js';
import type { SessionRecord } from './session-store.js';
import type { Terms } from './terms.js';

/** What a session's record holds in `data`. It is stored, so later releases have to read it. */
export interface SessionData {
  readonly strategy: string;
  /** The stored user as it was at the sign-in, or '' if there was none. See `sealOf`. */
  readonly seal: string;
  /** Whether the user asked to be remembered. */
  readonly remember: boolean;
  /** What a strategy said of the user. Without it, the stored user counts. */
  readonly claims?: unknown;
  /** Set by an app's strategy. The session ends when they change. */
  readonly terms?: Terms;
  /** When the user last gave all their factors, if that was not when the session began. */
  readonly provedAt?: number;
  /** Whether a second factor was given. */
  readonly multiFactor?: true | undefined;
  /** Set if its user was signed in already, and was asked to sign in again. */
  readonly again?: true | undefined;
  /** When its user gave their password again, and the second factor has yet to follow. */
  readonly passwordAt?: number | undefined;
  /** Set by `guard.signIn`, whose session may bear the name of a provider's strategy. */
  readonly vouched?: true | undefined;
  /** Set between the password and the second factor, to the strategy that the session will have. */
  readonly halfWay?: string | undefined;
  /** Only at a tenant with accounts. */
  readonly client?: Client;
}

export interface Session extends SessionRecord {
  readonly data: SessionData;
}

type Start = Pick<Session, 'createdAt' | 'data'>;

/** What a sign-in hands over, to be made a session. */
export interface Grant extends Omit<SessionData, 'remember' | 'client' | 'halfWay'> {
  readonly username: string;
}

/** The `strategy` of a record that is half way. No tenant has one of this name, so release 0.2 takes it for no session. */
export const HALF_WAY = '(half way)';
export const HALF_WAY_MS = 10 * 60_000;

/** Whether this guard judged the user's factors. A provider's sign-in stands by itself. */
export function isLocal({ strategy, claims, vouched, halfWay }: SessionData): boolean {
  return (
    claims === undefined && (vouched === true || ['form', 'passkey'].includes(halfWay ?? strategy))
  );
}

/** 256 random bits, for a cookie or a URL. */
export function randomId(): string {
  return randomBytes(32).toString('base64url');
}

export function isRandomId(text: unknown): text is string {
  return typeof text === 'string' && /^[\w-]{43}$/.test(text);
}

/** The key of a record. The tenant is part of it, so one tenant's id finds nothing at another. */
export function keyOf(tenant: string, id: string): string {
  return hash('sha256', `${tenant} ${id}`, 'base64url');
}

/** Changes when the user's stored password does, their factors are reset, or anything in `more` changes. */
export function sealOf(account: Account | undefined, ...more: unknown[]): string {
  if (!account) return '';
  const reset = factorsResetIn(account.credentials);
  const parts = [account.username, account.password, more, ...(reset ? [reset] : [])];
  return hash('sha256', JSON.stringify(parts), 'base64url');
}

/** Until when a session is a full sign-in. */
export function fullUntil(createdAt: number, usedAt: number, policy: SessionPolicy): number {
  return Math.min(usedAt + policy.idleMs, createdAt + policy.maxMs);
}

/** Until when a session lives on as a remembered one. */
export function rememberedUntil({ createdAt, data }: Start, policy: SessionPolicy): number {
  return data.remember ? createdAt + policy.rememberMs : 0;
}

export function provedAt({ createdAt, data }: Start): number {
  return data.provedAt ?? createdAt;
}

/** When a repeated sign-in began, if its second step can still be taken. */
export function pendingSince({ passwordAt }: SessionData): number | undefined {
  return passwordAt !== undefined && Date.now() < passwordAt + HALF_WAY_MS ? passwordAt : undefined;
}

/** A store keeps a session for a little longer than it is good. */
export function isLive(session: Session, policy: SessionPolicy): boolean {
  const full = fullUntil(session.createdAt, session.usedAt, policy);
  return Date.now() < Math.max(full, rememberedUntil(session, policy));
}

/** How often a session's last use is written: once a minute, unless it would be idle by then. */
export function writeIntervalOf({ idleMs }: SessionPolicy): number {
  return Math.min(60_000, idleMs / 2);
}

/** How long the store has to keep a session whose later uses may not be written yet. */
export function expiryOf(session: Start, usedAt: number, policy: SessionPolicy): number {
  const full = fullUntil(session.createdAt, usedAt + writeIntervalOf(policy), policy);
  return Math.ceil(Math.max(full, rememberedUntil(session, policy)));
}
