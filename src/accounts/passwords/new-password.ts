import { inSlices, isDue, type Steps } from '../../base/steps.js';
import { isUsablePassword } from './hashes.js';

/** Why a password cannot be chosen. Each is the key of a sentence. */
export type Objection =
  'passwordTooShort' | 'passwordUnusable' | 'passwordIsName' | 'passwordCommon';

/** Printable ASCII, and no longer than what many people type. */
const MAY_BE_PATTERN = /^[ -~]{1,32}$/;
/** Along the digits, the alphabet and three keyboards, in both directions. */
const RUNS = [
  '0123456789'.repeat(5),
  'abcdefghijklmnopqrstuvwxyz',
  '1234567890qwertyuiopasdfghjklzxcvbnm',
  '1234567890qwertzuiopasdfghjklyxcvbnm',
  '1234567890azertyuiopqsdfghjklmwxcvbn',
  '1qaz2wsx3edc4rfv5tgb6yhn7ujm8ik,9ol.0p;/',
  '1q2w3e4r5t6y7u8i9o0p',
].flatMap((run) => [run, [...run].reverse().join('')]);

let common: Promise<ReadonlySet<string>> | undefined;

/** @param names the user's and the tenant's */
export async function objectionTo(
  password: string,
  minLength: number,
  names: readonly (string | undefined)[],
): Promise<Objection | undefined> {
  if (password !== '' && !isUsablePassword(password)) return 'passwordUnusable';
  const text = password.normalize();
  if ([...text].length < minLength) return 'passwordTooShort';
  const spellings = names.flatMap((name) => (name ? [name, name.split('@', 1)[0]!] : []));
  if (spellings.some((name) => bare(name) === bare(text))) return 'passwordIsName';
  const list = await (common ??= loadCommon());
  return isCommon(text.toLowerCase(), list) ? 'passwordCommon' : undefined;
}

/** zxcvbn finds repeats and runs by other means, so its list leaves out most, such as 111111111111. */
function isCommon(text: string, list: ReadonlySet<string>): boolean {
  if (list.has(text)) return true;
  if (!MAY_BE_PATTERN.test(text)) return false;
  const piece = /^(.+?)\1+$/.exec(text)?.[1] ?? text;
  return list.has(piece) || RUNS.some((run) => run.includes(piece));
}

/** "Ann Lee", "ann.lee" and "annlee" are one name. */
function bare(text: string): string {
  return (
    text
      .normalize()
      .toLowerCase()
      .replace(/[^\p{L}\p{N}]/gu, '') || text
  );
}

/** The package's main entry unpacks all its lists in one long step. Its plain list loads far faster. */
async function loadCommon(): Promise<ReadonlySet<string>> {
  const list = await import('@zxcvbn-ts/language-common/src/passwords.json', {
    with: { type: 'json' },
  });
  return inSlices(collecting(list.default));
}

function* collecting(passwords: readonly string[]): Steps<Set<string>> {
  const set = new Set<string>();
  for (const password of passwords) {
    set.add(password);
    if (isDue()) yield;
  }
  return set;
}
