import type { OwnTexts } from '../../decision/options/sign-in.js';
import { Field } from '../../validation/field.js';
import { didYouMean, quote } from '../../validation/messages.js';
import { ACCOUNT_TEXTS } from './account.js';
import { FACTOR_TEXTS } from './factors.js';
import { MAIL_TEXTS } from './mail.js';
import { PASSKEY_TEXTS } from './passkeys.js';
import { PEOPLE_TEXTS } from './people.js';
import { LANGUAGES, type Language } from './sentence.js';
import { SIGN_IN_TEXTS } from './sign-in.js';
import { TOKEN_TEXTS } from './tokens.js';

export const TEXTS = {
  ...SIGN_IN_TEXTS,
  ...ACCOUNT_TEXTS,
  ...FACTOR_TEXTS,
  ...PASSKEY_TEXTS,
  ...TOKEN_TEXTS,
  ...PEOPLE_TEXTS,
  ...MAIL_TEXTS,
};

export type TextKey = keyof typeof TEXTS;

export const PLACEHOLDER = /\{(\w+)\}/g;

/** The sentences of one language, as plain text. */
export interface Say {
  (key: TextKey, values?: Readonly<Record<string, string | number>>): string;
  readonly language: string;
}

export function languagesOf(own: OwnTexts): string[] {
  return [...new Set([...LANGUAGES, ...own.keys()])];
}

/** The known language that is nearest to a tag: `de` for `de-CH`. */
export function nearestLanguage(tag: string, own: OwnTexts): string | undefined {
  const known = languagesOf(own);
  return tagsWithin(tag).find((each) => known.includes(each));
}

/** A sentence that a language lacks is said in English. */
export function speaker(tag: string, own: OwnTexts): Say {
  const language = nearestLanguage(tag, own) ?? 'en';
  const tags = [...tagsWithin(language), 'en'];
  const say = (key: TextKey, values: Parameters<Say>[1] = {}): string =>
    tags
      .map((each) => own.get(each)?.get(key) ?? TEXTS[key][each as Language])
      .find((sentence) => sentence !== undefined)!
      .replace(PLACEHOLDER, (whole, name: string) =>
        Object.hasOwn(values, name) ? String(values[name]) : whole,
      );
  return Object.assign(say, { language });
}

/** Throws for a sentence that the pages would never show, or could not fill in. */
export function checkTexts(own: OwnTexts): void {
  const field = new Field(undefined, [], ['signIn', 'texts']);
  for (const [language, sentences] of own) {
    for (const [key, sentence] of sentences) {
      const fault = faultOf(key, sentence);
      if (fault) field.get(language).get(key).fail(fault);
    }
  }
  field.throwFindings('ERR_OPTION', 'tenantGuard options');
}

function faultOf(key: string, sentence: string): string | undefined {
  if (!Object.hasOwn(TEXTS, key)) {
    const advice = didYouMean(key, Object.keys(TEXTS)) || ' `tenant-guard texts` lists them.';
    return `there is no sentence with the key ${quote(key)}.${advice}`;
  }
  const { en } = TEXTS[key as TextKey];
  const stray = sentence.match(PLACEHOLDER)?.find((name) => !en.includes(name));
  return stray && `this sentence has no value for ${stray}. In English it is: ${en}`;
}

/** `zh-Hant-TW`, `zh-Hant`, `zh`. */
function tagsWithin(tag: string): string[] {
  const parts = tag.split('-');
  return parts.map((_, dropped) => parts.slice(0, parts.length - dropped).join('-'));
}
