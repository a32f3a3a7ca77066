import { read, ROOT } from './files.js';

/** The fenced blocks of a page, in order. */
export function blocksOf(page) {
  return Array.from(
    read(ROOT, page).matchAll(/^```(\w*)\n(.*?)^```$/gms),
    ([, language, code]) => ({ language, code }),
  );
}

export const codeIn = (page, wanted) =>
  blocksOf(page)
    .filter(({ language }) => language === wanted)
    .map(({ code }) => code);
