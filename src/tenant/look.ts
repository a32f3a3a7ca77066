import type { Field } from '../validation/field.js';
import { Mistake } from '../validation/findings.js';
import type { Key } from '../validation/keys.js';
import { quote } from '../validation/messages.js';

/** How a tenant's pages look. */
export interface LookDefinition {
  /** A path on the tenant's own host, an https URL, or a `data:` image. */
  logo?: string;
  /** As in `'#0a6b4f'`. */
  color?: string;
  /** A tag such as `de`, or `auto` for the browser's. The default is `en`. */
  language?: string;
}

export const LOOK_KEYS = {
  logo: { read: 'text', change: 'harmless' },
  color: { read: 'text', change: 'harmless' },
  language: { read: 'text', change: 'harmless' },
} satisfies Record<keyof LookDefinition, Key>;

export interface Look {
  readonly logo?: string | undefined;
  readonly color?: string | undefined;
  readonly language: string;
}

const PLAIN: Look = { language: 'en' };
const MAX_LOGO_LENGTH = 128 * 1024;
const LOGO_PATH = /^\/(?!\/)[^\p{Cc}\\]*$/u;
const LOGO_DATA = /^data:image\/(?:png|jpeg|gif|webp|avif|svg\+xml)[;,]\P{Cc}+$/u;

export function readLook(field: Field): Look {
  if (field.absent || !field.object(Object.keys(LOOK_KEYS))) return PLAIN;
  const [logo, language] = [field.get('logo'), field.get('language')];
  const parseLanguage = (text: string): string => (text === 'auto' ? text : parseLanguageTag(text));
  return {
    logo: logo.absent ? undefined : logo.parse(parseLogo),
    color: readColor(field.get('color')),
    language: (language.absent ? undefined : language.parse(parseLanguage)) ?? 'en',
  };
}

function parseLogo(text: string): string {
  if (text.length > MAX_LOGO_LENGTH)
    throw new Mistake(`the logo has more than ${MAX_LOGO_LENGTH} characters. Give its URL.`);
  if (LOGO_PATH.test(text) || LOGO_DATA.test(text)) return text;
  const url = /^https:\/\//i.test(text) && URL.canParse(text) && new URL(text);
  if (url && /^[a-z0-9.-]+$/.test(url.hostname) && !url.username && !url.password) return url.href;
  throw new Mistake(
    `${quote(text)} is no logo. Write a path such as /assets/logo.svg, an https URL or a data: image.`,
  );
}

/** Gives six digits. */
function readColor(field: Field): string | undefined {
  if (field.value === null)
    return field.fail(`the color is empty. In YAML a # starts a comment, so write '#0a6b4f'.`);
  if (field.absent) return undefined;
  return field.parse((text) => {
    if (/^#[\da-f]{3}$/i.test(text)) return text.replace(/\w/g, '$&$&').toLowerCase();
    if (/^#[\da-f]{6}$/i.test(text)) return text.toLowerCase();
    throw new Mistake(`${quote(text)} is no color. Write it in hex digits, as in '#0a6b4f'.`);
  });
}

export function parseLanguageTag(text: string): string {
  try {
    if (/^[a-z]{2,3}(?:-[a-z\d]{2,8}){0,3}$/i.test(text)) return Intl.getCanonicalLocales(text)[0]!;
  } catch {
    // Its parts are in the wrong order.
  }
  throw new Mistake(`${quote(text)} is no language tag. Write one such as en, de or pt-BR.`);
}
