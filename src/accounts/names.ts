import { domainToASCII, domainToUnicode } from 'node:url';
import type { Field } from '../validation/field.js';
import { didYouMean, quote } from '../validation/messages.js';

/** How a tenant compares user names. */
export type Usernames = 'exact' | 'caseless';

const MAX_EMAIL_LENGTH = 254;
const MAX_NAME_LENGTH = 256;
const EMAIL = /^[^\s\p{C}@<>()[\],;:"\\]+@[^\s\p{C}@<>()[\],;:"\\]+$/u;
const DOMAIN = /^[\p{L}\p{M}\p{N}_·・-]+(?:\.[\p{L}\p{M}\p{N}_·・-]+)*$/u;
const INVISIBLE = /\p{Default_Ignorable_Code_Point}/gu;
/** RFC 2047 forbids one in an address. A mail server that decodes it would deliver to another. */
const ENCODED_WORD = /=\?.*\?=/;

/** The form in which names are compared without letter case: trimmed, lower case and NFC. */
export function foldName(name: string): string {
  return name.trim().normalize().toLowerCase().normalize();
}

/** Whether it has a sign that NFC turns into another character, as the Kelvin sign into K. A provider tells them apart. */
export function hasLookAlikeSign(name: string): boolean {
  return /[\u037e\u1fef\u2126\u212a\u212b]/.test(name);
}

export function readUsernames(field: Field): Usernames {
  const text = field.value === undefined ? 'exact' : (field.text() ?? 'exact');
  if (text === 'exact' || text === 'caseless') return text;
  const advice = didYouMean(text, ['exact', 'caseless']) || ' Write exact or caseless.';
  field.fail(`${quote(text)} is no way to compare user names.${advice}`);
  return 'exact';
}

/** One plain address, which can add neither a recipient nor a header to a mail. */
export function isEmail(value: unknown): value is string {
  return typeof value === 'string' && value.length <= MAX_EMAIL_LENGTH && EMAIL.test(value);
}

/**
 * An invited address becomes a user name, so it has to be what its owner would type. nodemailer
 * delivers to example.com for a full-width ｅxample.com, but nobody would sign in under that.
 */
export function isInvitable(address: string): boolean {
  if (!isEmail(address) || withoutInvisible(address) !== address || ENCODED_WORD.test(address))
    return false;
  const domain = foldName(address.split('@')[1]!);
  const ascii = domainToASCII(domain);
  return DOMAIN.test(domain) && [ascii, domainToUnicode(ascii)].includes(domain);
}

/** Text that is copied from a mail or a chat often brings a zero-width character along. */
export function withoutInvisible(text: string): string {
  return text.replace(INVISIBLE, '');
}

/** An address, and its domain's other spellings: müller.de is xn--mller-kva.de. */
export function spellingsOfAddress(address: string): string[] {
  const [local, domain = ''] = address.split('@');
  // The URL parser would cut a domain at a slash, and decode a percent sign.
  const ascii = /[/?#%]/.test(domain) ? '' : domainToASCII(domain);
  const others = [ascii, domainToUnicode(ascii)].filter(
    (each) => each && each !== foldName(domain),
  );
  return [address, ...new Set(others.map((each) => `${local}@${each}`))];
}

/** A person's name, as a page or a header shows it. */
export function isDisplayName(value: unknown): value is string {
  return (
    typeof value === 'string' &&
    value.length <= MAX_NAME_LENGTH &&
    value.trim() !== '' &&
    !/[\p{Cc}\p{Cs}]/u.test(value)
  );
}
