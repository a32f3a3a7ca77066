import { inSlices, isDue, type Steps } from '../../base/steps.js';
import { isUsablePassword } from './hashes.js';

/** Why a password cannot be chosen. Each is the key of a sentence. */
export type Objection =
  'passwordTooShort' | 'passwordUnusable' | 'passwordIsName' | 'passwordCommon';

/** No tenant allows a shorter one, so the list need not hold those. */
const SHORTEST = 8;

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
  return (await (common ??= loadCommon())).has(text.toLowerCase()) ? 'passwordCommon' : undefined;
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
    if (password.length >= SHORTEST) set.add(password);
    if (isDue()) yield;
  }
  return set;
}
