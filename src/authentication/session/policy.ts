import type { Field } from '../../validation/field.js';
import { Mistake } from '../../validation/findings.js';
import type { Key } from '../../validation/keys.js';
import { quote } from '../../validation/messages.js';

/** A tenant's `session`. Fractions are fine. */
export interface SessionDefinition {
  /** The default is 30. */
  idleMinutes?: number;
  /** The default is 12. */
  maxHours?: number;
  /** The default is 30. With 0, there is no "remember me". */
  rememberDays?: number;
  /** Other origins whose pages may send requests with the session, as in `https://app.example`. */
  trustedOrigins?: readonly string[];
}

export const SESSION_KEYS = {
  idleMinutes: { read: 'data', change: 'harmless' },
  maxHours: { read: 'data', change: 'harmless' },
  rememberDays: { read: 'data', change: 'analysed' },
  trustedOrigins: { read: 'text', change: 'admits' },
} satisfies Record<keyof SessionDefinition, Key>;

export interface SessionPolicy {
  readonly idleMs: number;
  readonly maxMs: number;
  readonly rememberMs: number;
  readonly trustedOrigins: readonly string[];
}

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
/** Browsers keep no cookie for longer. */
const LONGEST_MS = 400 * DAY;
const MAX_ORIGINS = 100;

const DEFAULTS: SessionPolicy = {
  idleMs: 30 * MINUTE,
  maxMs: 12 * HOUR,
  rememberMs: 30 * DAY,
  trustedOrigins: [],
};

export function readPolicy(field: Field): SessionPolicy {
  if (field.absent || !field.object(Object.keys(SESSION_KEYS))) return DEFAULTS;
  return {
    idleMs: readSpan(field.get('idleMinutes'), MINUTE, false) ?? DEFAULTS.idleMs,
    maxMs: readSpan(field.get('maxHours'), HOUR, false) ?? DEFAULTS.maxMs,
    rememberMs: readSpan(field.get('rememberDays'), DAY, true) ?? DEFAULTS.rememberMs,
    trustedOrigins: readOrigins(field.get('trustedOrigins')),
  };
}

function readSpan(field: Field, unit: number, mayBeZero: boolean): number | undefined {
  const { value } = field;
  if (value === undefined) return undefined;
  if (typeof value !== 'number') return field.expected('a number');
  if ((value > 0 || (mayBeZero && value === 0)) && value * unit <= LONGEST_MS) return value * unit;
  const least = mayBeZero ? 'from 0' : 'above 0';
  return field.fail(`write a number ${least}, up to ${LONGEST_MS / unit}.`);
}

function readOrigins(field: Field): string[] {
  if (Array.isArray(field.value) && field.value.length > MAX_ORIGINS)
    return field.fail(`there are more than ${MAX_ORIGINS} origins.`, { onKey: true }) ?? [];
  return field.parseEach((text) => {
    const url = /^https?:\/\/[^/?#@*\s]+\/?$/i.test(text) && URL.canParse(text) && new URL(text);
    if (url) return url.origin;
    throw new Mistake(
      `${quote(text)} is no origin. Write a scheme and a host, with no path or wildcard, as in https://app.example.`,
    );
  });
}
