import { isDue, type Steps } from '../../../base/steps.js';
import { roleAuthority } from '../../../base/user.js';
import { isAnonymousAuthority } from '../../../expression/anonymous.js';
import type { CompiledTenant } from '../../../tenant/compile.js';
import type { Finding } from '../../../validation/findings.js';
import { didYouMean, quote } from '../../../validation/messages.js';
import { MAX_WARNINGS } from './limit.js';
import { authoritiesIn } from './mentions.js';

const WEAKNESSES: Record<string, string> = {
  plain: 'is not hashed',
  sha: 'has a SHA-1 hash',
  md5Crypt: 'has an MD5 hash',
  shaCrypt: 'has a SHA crypt hash of few rounds',
  scrypt: 'has a scrypt hash of low cost',
  bcrypt: 'has a bcrypt hash of low cost',
  argon2: 'has an argon2 hash of low cost',
};

/** The roles and authorities that rules ask for, and that no user has. */
export function* findingUnheldRoles(tenant: CompiledTenant): Steps<Finding[]> {
  const { users, roles, rules, strategies, ways } = tenant;
  const local = ['basic', ways.form && 'form', ways.passkey && 'passkey', ways.token && 'token'];
  // Another strategy, or a store that is asked for one user at a time, could grant any role.
  if (!users.listed || strategies.some((name) => !local.includes(name))) return [];
  const held = yield* findingHeld(tenant);
  const heldRoles = new Set<string>();
  for (const each of held) {
    if (each.startsWith(roles.prefix)) heldRoles.add(each.slice(roles.prefix.length));
    if (isDue()) yield;
  }
  const findings: Finding[] = [];
  for (const { index, expression } of rules.rules) {
    yield;
    for (const { kind, name, authority, span } of authoritiesIn(expression)) {
      if (held.has(authority) || isAnonymousAuthority(authority, roles.prefix)) continue;
      const advice = heldRoles.has(name)
        ? ' It is a role, so ask with hasRole.'
        : didYouMean(name, kind === 'role' ? heldRoles : held) ||
          ' Give it to a user, or remove it here.';
      const message = `no user has the ${kind} ${quote(name)}.${advice}`;
      const path = ['rules', index, 'access'];
      if (
        findings.push({ severity: 'warning', message, path, text: expression.source, span }) >
        MAX_WARNINGS
      )
        return findings;
      yield;
    }
  }
  return findings;
}

/** The hierarchy is followed once for all users, since it may be as large as their list. */
function* findingHeld({ users, roles }: CompiledTenant): Steps<Set<string>> {
  const held = new Set<string>();
  for (const account of users.listed!.values()) {
    if (isDue()) yield;
    for (const [names, prefix] of [
      [account.roles, roles.prefix],
      [account.authorities, ''],
    ] as const) {
      for (const name of names) {
        held.add(roleAuthority(name, prefix));
        if (isDue()) yield;
      }
    }
  }
  for (const higher of held) {
    for (const lower of roles.below.get(higher) ?? []) {
      held.add(lower);
      if (isDue()) yield;
    }
    if (isDue()) yield;
  }
  return held;
}

export function* findingWeakHashes({ users }: CompiledTenant): Steps<Finding[]> {
  const findings: Finding[] = [];
  for (const { username, hash } of users.listed?.values() ?? []) {
    if (isDue()) yield;
    if (!hash?.weak) continue;
    const message = `the password of ${quote(username)} ${WEAKNESSES[hash.scheme]}, which is weak. Set a new one.`;
    if (
      findings.push({ severity: 'warning', message, path: ['users', username, 'password'] }) >
      MAX_WARNINGS
    )
      break;
  }
  return findings;
}
