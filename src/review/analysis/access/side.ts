import type { Account } from '../../../accounts/account.js';
import type { Tenant } from '../../../base/tenant.js';
import type { Pattern } from '../../../rules/pattern.js';
import type { RuleSet } from '../../../rules/rule-set.js';
import type { CompiledTenant } from '../../../tenant/compile.js';
import type { Source } from '../../../tenant/source.js';
import type { Entrance } from './entrance.js';

/** One version of a tenant, with all else that decides its requests. */
export interface Side {
  readonly tenant: CompiledTenant;
  /** As it is stored. */
  readonly definition: unknown;
  readonly view: Tenant;
  readonly entrance: Entrance;
  /** The hosts that lead to it. A tenant that is missing or disabled has none. */
  readonly hosts: readonly string[];
  readonly operator: RuleSet;
  readonly ignore: readonly Pattern[];
  readonly source: Source | undefined;
  /** The stored users, as far as they are known. */
  readonly accounts: ReadonlyMap<string, Account>;
  /** Whether the real decision lets this request through to the app. */
  allows(example: Example): Promise<boolean>;
}

/** Whether a second factor or the time of a sign-in has a say in any rule. */
export function asksForProof(sides: readonly Side[]): boolean {
  return sides.some(({ tenant, operator }) =>
    [tenant.rules, operator].some(({ rules }) =>
      rules.some((each) => each.expression.asksForProof),
    ),
  );
}

/** A request, as `guard.explain` takes it. */
export interface Example {
  readonly url: string;
  readonly method: string;
  readonly ip: string;
  /** A stored user's name, a made-up user, or nobody. */
  readonly user?:
    | string
    | {
        readonly username: string;
        readonly roles: readonly string[];
        readonly authorities?: readonly string[];
        readonly attributes?: Record<string, unknown>;
      };
  readonly remembered?: true;
  readonly multiFactor?: boolean;
  readonly signedInMinutesAgo?: number;
  /** In place of `user`: those of a provider's token. */
  readonly claims?: Record<string, unknown>;
  /** The way in, where it is not the one that `explain` would take. */
  readonly via?: 'guard.signIn' | 'password' | 'provider' | 'token' | 'jwt';
}
