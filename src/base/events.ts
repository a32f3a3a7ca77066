import type { Context } from 'koa';

export type EventType =
  | 'signed-in'
  | 'signed-out'
  | 'sign-in-failed'
  | 'blocked'
  | 'sessions-ended'
  | 'invited'
  | 'reset-requested'
  | 'password-changed'
  | 'factor-added'
  | 'factor-removed'
  | 'recovery-code-used'
  | 'token-created'
  | 'token-revoked'
  | 'roles-changed'
  | 'user-disabled'
  | 'user-enabled'
  | 'user-removed';

/** Why a sign-in failed. It is for the operator, and the client is never told. */
export type FailureCause =
  | 'wrong-password'
  | 'wrong-code'
  | 'second-factor-needed'
  | 'unknown-user'
  | 'user-disabled'
  | 'no-password'
  | 'malformed'
  | 'invalid-token'
  | 'expired-token'
  | 'stale-attempt'
  | 'refused';

/** Something that happened to a user, for an audit log. It holds no secret. */
export interface GuardEvent {
  readonly type: EventType;
  /** ISO 8601, in UTC. */
  readonly time: string;
  /** The tenant's id. */
  readonly tenant: string;
  /** Whom it concerns. After a failure, only a stored user is named: other text may be a password. */
  readonly username: string | undefined;
  /** The signed-in user who did it to them. */
  readonly actor: string | undefined;
  readonly strategy: string | undefined;
  readonly clientAddress: string | undefined;
  /** Only for `sign-in-failed`. */
  readonly cause?: FailureCause;
}

export type EventFacts = Pick<GuardEvent, 'type' | 'tenant'> &
  Partial<Pick<GuardEvent, 'username' | 'actor' | 'strategy' | 'cause'>>;

/** Hands an event to `onEvent`, with the time and the client address of `ctx`. It never throws or waits. */
export type Emit = (facts: EventFacts, ctx?: Context) => void;
