/** Each reason for a decision, and the status that goes with it. */
export const STATUS = {
  allowed: 200,
  ignored: 200,
  'sign-in': 200,
  'signed-in': 200,
  'signed-out': 200,
  'bad-request': 400,
  'bad-credentials': 401,
  'login-required': 401,
  'no-rule': 403,
  forbidden: 403,
  'cross-origin': 403,
  'unknown-tenant': 404,
  'too-large': 413,
  throttled: 429,
  error: 500,
  unavailable: 503,
} as const;

export type Reason = keyof typeof STATUS;

/** The rule, route guard or decorator that had the last word. */
export interface DecidingRule {
  readonly owner: 'operator' | 'tenant' | 'route' | 'method';
  /** Its place in the operator's or the tenant's `rules`, counted from 0. */
  readonly index?: number;
  /** The pattern that matched. */
  readonly path?: string;
  readonly access: string;
}

/** What the guard made of a request. It holds no secret and no query. */
export interface Decision {
  readonly allowed: boolean;
  /** 200 if the request was let through, whatever the handler then answers. */
  readonly status: number;
  readonly reason: Reason;
  /** The tenant's id. */
  readonly tenant: string | undefined;
  /** Only of a user who signed in: a name that failed could be a mistyped password. */
  readonly username: string | undefined;
  readonly clientAddress: string | undefined;
  readonly method: string;
  /** Still percent-encoded. */
  readonly path: string;
  readonly rule: DecidingRule | undefined;
}
