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

/** Runs a block of JavaScript with these globals, and gives the constants that are named. */
export async function runSnippet(code, names, given) {
  const imports = /^import .* from '(.*)';$/gm;
  const head = Array.from(code.matchAll(imports), ([line, name]) =>
    line.replace(`'${name}'`, `'${import.meta.resolve(name)}'`),
  );
  const body = `${code.replace(imports, '')}; return { ${names} };`;
  const source = `${head.join('\n')} export default async ({ ${Object.keys(given)} }) => { ${body} };`;
  return (await import(`data:text/javascript,${encodeURIComponent(source)}`)).default(given);
}
