import { atOnce, type Steps } from '../../base/steps.js';
import type { Inspection } from '../../tenant/inspect.js';
import { isError, type Finding } from '../../validation/findings.js';
import { entranceOf } from './access/entrance.js';
import { Audience } from './checks/audience.js';
import { findingOpenKeys } from './checks/factors.js';
import { findingGaps } from './checks/gaps.js';
import { findingHiddenRules } from './checks/hidden-rules.js';
import { findingHopelessRules } from './checks/hopeless-rules.js';
import { limited } from './checks/limit.js';
import { findingLooserNames } from './checks/other-names.js';
import { findingPageWarnings, type PageContext } from './checks/pages.js';
import { findingPeopleWarnings } from './checks/people.js';
import { findingMissingProperties } from './checks/properties.js';
import { findingLinkWarnings } from './checks/providers.js';
import { findingSignInWarnings, type SignInContext } from './checks/sign-in.js';
import { findingMismatches } from './checks/types.js';
import { findingUnheldRoles, findingWeakHashes } from './checks/users.js';

/** The part of a guard's options that the warnings depend on. */
export type Options = SignInContext &
  PageContext & {
    /** Set for a check of the files alone, away from the app that holds `secretKeys`. */
    readonly isWithoutApp?: boolean;
  };

export function operatorWarnings({ rules, environment }: Options): Finding[] {
  return [
    ...atOnce(findingHiddenRules(rules, environment.caseSensitive)),
    ...atOnce(findingHopelessRules(rules, new Audience())),
    ...atOnce(findingMissingProperties(rules)),
    ...atOnce(findingMismatches(rules)),
  ];
}

/** What loads, but is probably not meant. A check is left out where an error would mislead it. */
export function* findingWarnings(
  { tenant, definition, findings, source }: Inspection,
  options: Options,
): Steps<Finding[]> {
  if (!tenant) return [];
  const { caseSensitive } = options.environment;
  const broken = new Set(findings.filter(isError).map(({ path }) => path[0]));
  const isWhole = (...keys: string[]): boolean =>
    !source?.findings.length && !keys.some((key) => broken.has(key));
  const context = {
    caseSensitive,
    operatorRules: options.rules,
    audience: new Audience(tenant, entranceOf(tenant, source, options.environment)),
  };
  const { rules, settings } = tenant;
  const knowsRules = isWhole('rules', 'roleHierarchy');
  const checks = [
    findingHiddenRules(rules, caseSensitive),
    knowsRules && findingGaps(rules, context),
    knowsRules && findingLooserNames(rules, context),
    isWhole('networks', 'roleHierarchy', 'strategies', 'session', 'account') &&
      findingHopelessRules(rules, context.audience),
    isWhole('users', 'roleHierarchy', 'strategies') && findingUnheldRoles(tenant),
    findingMissingProperties(rules, isWhole('settings') ? settings : undefined),
    findingMismatches(rules, isWhole('settings') ? settings : undefined),
    findingWeakHashes(tenant),
    knowsRules && isWhole('strategies', 'oidc') && findingPageWarnings(tenant, options),
    isWhole('account') &&
      findingOpenKeys(tenant, options.environment.secretKeys, options.isWithoutApp),
    isWhole('strategies', 'oidc', 'jwt') && findingSignInWarnings(tenant, definition, options),
    isWhole('strategies', 'oidc', 'jwt') && findingLinkWarnings(tenant),
    isWhole('people', 'networks', 'roleHierarchy', 'strategies', 'settings', 'oidc', 'jwt') &&
      findingPeopleWarnings(tenant, context.audience),
  ];
  const warnings = [];
  for (const check of checks) if (check) warnings.push(...limited(yield* check));
  return warnings;
}
