import { TenantGuardError } from '../base/errors.js';
import type { Steps } from '../base/steps.js';
import { formatFindings, type Finding } from '../validation/findings.js';

/** The files that a definition was read from. */
export interface Source {
  /** As much as could be read. It is frozen throughout. */
  readonly definition: unknown;
  /** Errors of encoding and syntax. */
  readonly findings: readonly Finding[];
  /** Why some users cannot sign in, although the files are in use. */
  readonly warnings: readonly Finding[];
  /** What `check` adds about the way that values are written. */
  readonly doubts: readonly Finding[];
  /** Whether its users are in htpasswd and htgroup. */
  readonly isApache: boolean;
  /** Adds file, line and column. Drops what only follows from a file being unreadable. */
  locating(findings: readonly Finding[]): Steps<Finding[]>;
  placeOfRule(index: number): { readonly file: string; readonly line: number } | undefined;
  /** What can be put in force of these files, with the help of the version before them. */
  mending(earlier: Source, errors: readonly Finding[]): Steps<Source>;
}

/** The member, not enumerable, by which a definition names its source. */
export const SOURCE = Symbol('source');

/**
 * A store that wraps another and changes its definitions returns other objects. These have no source,
 * even where they inherit or copy the member, so nothing here can bypass its changes.
 */
export function sourceOf(definition: unknown): Source | undefined {
  const source = (definition as { [SOURCE]?: Source })[SOURCE];
  return source?.definition === definition ? source : undefined;
}

export function definitionError(
  id: string,
  errors: readonly Finding[],
  remark = '',
): TenantGuardError {
  return new TenantGuardError('ERR_DEFINITION', formatFindings(errors, `tenant ${id}`) + remark);
}

/** Thrown by a store that could not read a tenant's files whole. */
export class BrokenSourceError extends TenantGuardError {
  // Private, so that logging the error does not print the passwords.
  readonly #source: Source;

  constructor(id: string, source: Source) {
    super('ERR_DEFINITION', formatFindings(source.findings, `tenant ${id}`));
    this.#source = source;
  }

  source(): Source {
    return this.#source;
  }
}
