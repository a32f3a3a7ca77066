import type { Finding } from '../../../validation/findings.js';

/** Of one kind, for one tenant. A check may stop once it has more. */
export const MAX_WARNINGS = 1000;

/** The first warnings, and one that says so if there are more. */
export function limited(findings: Finding[]): Finding[] {
  if (findings.length <= MAX_WARNINGS) return findings;
  const message = `there are more than ${MAX_WARNINGS} warnings of this kind. Those from here on are left out.`;
  return [...findings.slice(0, MAX_WARNINGS), { ...findings[MAX_WARNINGS]!, message }];
}
