import type { Scope, Vocabulary } from './scope.js';

export type Test = (scope: Scope) => boolean;

/** What a call with literal arguments asks. The proofs have a case for each, so a new question needs a new kind. */
export type Sense =
  | { readonly is: 'constant'; readonly value: boolean }
  /** The caller is one of these. */
  | { readonly is: 'caller'; readonly among: readonly ('anonymous' | 'remembered' | 'full')[] }
  /** The prepared arguments are authorities, of which the user has one, or all. */
  | { readonly is: 'granted'; readonly kind: 'role' | 'authority'; readonly needsAll: boolean }
  /** A full sign-in, with a second factor. */
  | { readonly is: 'multi-factor' }
  /** A full sign-in, at most so many minutes ago. */
  | { readonly is: 'recent-sign-in' }
  /** The client is in this network, or else in one of the arguments. */
  | { readonly is: 'address'; readonly network?: string }
  | { readonly is: 'address-behind-proxy' }
  | { readonly is: 'secure' }
  /** The request's host, or the tenant's id, is among the prepared arguments. */
  | { readonly is: 'host' | 'tenant' };

/** A row in the table of built-in functions. */
export interface BuiltIn<Argument = unknown> {
  /** What its answer depends on. `session` is whether and how the caller signed in. */
  readonly reads: 'nothing' | 'address' | 'protocol' | 'host' | 'authorities' | 'session';
  readonly means: Sense;
  /** The type of all its arguments. */
  readonly takes: 'string' | 'number';
  readonly min: number;
  readonly max: number;
  /** Reads one argument, at load time if it is a literal. Throws a Mistake. */
  prepare(given: string | number, vocabulary: Vocabulary): Argument;
  /** @param args the prepared arguments */
  bind(args: readonly Argument[], vocabulary: Vocabulary): Test;
}

/** Whether a function that reads this can be answered before anyone signs in. */
export const IS_OF_CONNECTION = {
  nothing: true,
  address: true,
  protocol: true,
  host: true,
  authorities: false,
  session: false,
} satisfies Record<BuiltIn['reads'], boolean>;

/** A row for a function without arguments. */
export function fact(reads: BuiltIn['reads'], means: Sense, test: Test): BuiltIn {
  return { reads, means, takes: 'string', min: 0, max: 0, prepare: String, bind: () => test };
}
