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

const MAX_ACCEPTED = 12;
const MAX_SUBTAGS = 8;
const RIGHT_TO_LEFT = /-(?:Adlm|Arab|Hebr|Nkoo|Rohg|Syrc|Thaa)$/;

/** The sentences of one language, as plain text. */
export interface Say {
  (key: TextKey, values?: Readonly<Record<string, string | number>>): string;
  readonly language: string;
}

export function languagesOf(own: OwnTexts): string[] {
  return [...new Set([...LANGUAGES, ...own.keys()])];
}

/** The known language that is nearest to a tag: `de` for `de-CH`, `zh-Hant` for `zh-TW`, `pt-BR` for `pt`. */
export function nearestLanguage(tag: string, own: OwnTexts): string | undefined {
  const known = languagesOf(own);
  if (known.includes(tag)) return tag;
  const writing = writingOf(tag);
  const alike = known.filter((each) => writingOf(each) === writing);
  const among = (tags: string[]): string | undefined =>
    tagsWithin(tag.toLowerCase())
      .map((wider) => tags.find((each) => each.toLowerCase() === wider))
      .find(Boolean);
  return among(alike) ?? alike[0] ?? among(known);
}

/**
 * For the first of a browser's tags that we have texts for. Koa's own choice would answer
 * `en-US, de, en` in German, and knows no scripts.
 */
export function preferredLanguage(accepted: readonly string[], own: OwnTexts): string {
  for (const tag of accepted.slice(0, MAX_ACCEPTED)) {
    const language = nearestLanguage(tag, own);
    if (language) return language;
  }
  return 'en';
}

export function isRightToLeft(language: string): boolean {
  return RIGHT_TO_LEFT.test(writingOf(language) ?? '');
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

/** A tag's language with its likely script, as `zh-Hant` for `zh-TW`. A browser may send what is no tag. */
function writingOf(tag: string): string | undefined {
  try {
    const { language, script } = new Intl.Locale(tag).maximize();
    // Texts in Norwegian are in Bokmål, and browsers ask for it by either name.
    return `${language === 'no' ? 'nb' : language}-${script}`;
  } catch {
    return undefined;
  }
}

/** `zh-Hant-TW`, `zh-Hant`, `zh`. */
function tagsWithin(tag: string): string[] {
  const parts = tag.split('-', MAX_SUBTAGS);
  return parts.map((_, dropped) => parts.slice(0, parts.length - dropped).join('-'));
}
