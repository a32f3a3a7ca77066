/** What went wrong, for programs. Messages may be reworded; codes stay. */
export type ErrorCode =
  | 'ERR_ACCESS_DENIED'
  | 'ERR_CROSS_ORIGIN'
  | 'ERR_DEFINITION'
  | 'ERR_EXPRESSION'
  | 'ERR_FILTER'
  | 'ERR_HOOK'
  | 'ERR_MAIL'
  | 'ERR_NO_GUARD'
  | 'ERR_OPTION'
  | 'ERR_PASSWORD'
  | 'ERR_PLAIN_HTTP'
  | 'ERR_STORE'
  | 'ERR_STRATEGY'
  | 'ERR_THROTTLE'
  | 'ERR_UNEXPECTED'
  | 'ERR_UNTRUSTED_PROXY';

/** The base of every error that the package throws or hands to `onProblem`. */
export class TenantGuardError extends Error {
  override name = 'TenantGuardError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

/** Thrown by a decorated method that refuses its caller. The guard answers it with 401 or 403. */
export class AccessDeniedError extends TenantGuardError {
  override name = 'AccessDeniedError';
  /** For error handlers that catch it before the guard does. */
  readonly status: number = 403;

  constructor(message = 'Access is denied') {
    super('ERR_ACCESS_DENIED', message);
  }
}

export type Report = (problem: TenantGuardError) => void;

/** Names what failed, unless the error is already one of ours and says so itself. */
export function wrapError(code: ErrorCode, what: string, cause: unknown): TenantGuardError {
  if (cause instanceof TenantGuardError) return cause;
  const detail = cause instanceof Error ? `: ${cause.message}` : '';
  return new TenantGuardError(code, what + detail, { cause });
}

/** The `code` of a system or database error. */
export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}
