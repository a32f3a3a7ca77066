import type { Command } from 'commander';
import {
  languagesOf,
  nearestLanguage,
  speaker,
  TEXTS,
  type TextKey,
} from '../portal/texts/index.js';
import { parseLanguageTag } from '../tenant/look.js';
import { examples } from './declaring.js';
import { openGuard, type Location } from './location.js';
import { parseUsage, printJson, warn } from './terminal.js';

export function declareTexts(program: Command): void {
  program
    .command('texts [language]')
    .description('print the sentences of the pages and the mail as JSON, for signIn.texts')
    .addHelpText('after', examples('tenant-guard texts de', 'tenant-guard texts > nl.json'))
    .action((language: string | undefined) => printTexts(program.opts(), language));
}

async function printTexts(location: Location, language = 'en'): Promise<void> {
  const tag = parseUsage(language, parseLanguageTag);
  const own =
    location.config === undefined
      ? new Map<string, Map<string, string>>()
      : (await openGuard(location, undefined)).options.signIn.texts;
  if (!nearestLanguage(tag, own))
    warn(`there are texts in ${languagesOf(own).join(', ')}. Here is English, to translate.`);
  const say = speaker(tag, own);
  printJson(Object.fromEntries(Object.keys(TEXTS).map((key) => [key, say(key as TextKey)])));
}
