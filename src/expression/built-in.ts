import type { Identity } from '../base/user.js';
import { Mistake } from '../validation/findings.js';
import type { Scope, Vocabulary } from './scope.js';

export type Test = (scope: Scope) => boolean;

/** What a call with literal arguments asks. The proofs have a case for each kind. */
export type Sense =
  | { readonly is: 'constant'; readonly value: boolean }
  /** The caller is one of these. */
  | { readonly is: 'caller'; readonly among: readonly ('anonymous' | 'remembered' | 'full')[] }
  /** The prepared arguments are authorities, of which the user has one, or all. */
  | { readonly is: 'granted'; readonly kind: 'role' | 'authority'; readonly needsAll: boolean }
  /** Something that is so of some full sign-ins, and of no other caller. */
  | { readonly is: 'session-flag' }
  /** The same, and whoever meets it with one number meets it with every larger one. */
  | { readonly is: 'session-age' }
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

/** A row for a question about the sign-in. It is false for anonymous and remembered callers. */
export function sessionFlag(test: (identity: Identity) => boolean): BuiltIn {
  return fact(
    'session',
    { is: 'session-flag' },
    ({ identity }) => identity?.rememberMe === false && test(identity),
  );
}

/**
 * A row for whether something happened within so many minutes. It is false for anonymous and
 * remembered callers, and where `timeOf` gives nothing.
 */
export function sessionAge(timeOf: (identity: Identity) => number | undefined): BuiltIn<number> {
  return {
    reads: 'session',
    means: { is: 'session-age' },
    takes: 'number',
    min: 1,
    max: 1,
    prepare(minutes: number) {
      if (minutes > 0 && minutes < Infinity) return minutes;
      throw new Mistake('give a number of minutes above 0.');
    },
    bind:
      ([minutes]) =>
      ({ identity }) => {
        const time = identity?.rememberMe === false ? timeOf(identity) : undefined;
        return time !== undefined && Date.now() - time <= minutes! * 60_000;
      },
  };
}
