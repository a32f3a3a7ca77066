/** `ctx.state.user`. It is frozen. */
export interface User {
  readonly username: string;
  /** From the user's record, or from a provider that has verified it. Absent unless known. */
  readonly email?: string;
  /** The person's name. Absent unless known. */
  readonly name?: string;
  /** The tenant's id. */
  readonly tenant: string;
  /** With those that the role hierarchy adds, and without the role prefix. */
  readonly roles: readonly string[];
  /** With one for each role. */
  readonly authorities: readonly string[];
  readonly attributes: Readonly<Record<string, unknown>>;
}

/** How well a user has shown who they are. */
export interface Proof {
  readonly multiFactor?: boolean | undefined;
  /** When they last gave all their factors, if that is known. */
  readonly provedAt?: number | undefined;
}

/** A user and how they signed in. */
export interface Identity extends Proof {
  readonly user: User;
  /** The user as expressions see it: without `email` and `name`, which proofs do not follow. */
  readonly principal: User;
  readonly granted: ReadonlySet<string>;
  readonly strategy: string;
  readonly rememberMe: boolean;
}

/** The authority that stands for a role. */
export function roleAuthority(role: string, prefix: string): string {
  return (role.startsWith(prefix) ? role : prefix + role).normalize();
}
