import type { Missing } from '../decision/step-up.js';

const PAGES = {
  code: '/verify?',
  enrolment: '/verify?',
  password: '/login?again=1&',
  provider: '/oidc?again=1&',
} satisfies Record<Missing, string>;

/** The page that asks a session for what it lacks, and then leads to `next`. */
export function stepUpHref(base: string, missing: Missing, next: string): string {
  return `${base}${PAGES[missing]}next=${encodeURIComponent(next)}`;
}
