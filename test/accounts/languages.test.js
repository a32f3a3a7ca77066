import test from 'ava';
import { serveAccounts } from '../support/accounts.js';
import { forget } from '../support/link-tests.js';
import { HTML } from '../support/visitor.js';

function serveIn(t, added) {
  const texts = Object.fromEntries(added.map((tag) => [tag, { signIn: tag }]));
  return serveAccounts(t, { look: { language: 'auto' } }, { signIn: { texts } });
}

async function pageFor({ me }, accepted) {
  const headers = { ...HTML, 'accept-language': accepted };
  return (await me.send('jim.foo.com/auth/login', { headers })).body;
}

for (const [accepted, added, expected] of [
  ['en-US,de;q=0.9,en;q=0.8', [], 'en'],
  ['de-CH,en;q=0.9,de;q=0.8', [], 'de'],
  ['nl,fr-ca;q=0.5', [], 'fr'],
  ['de;q=0,es;q=0.1', [], 'es'],
  ['*', [], 'en'],
  ['x_y,,-,de-!', [], 'de'],
  ['zh-TW,zh;q=0.9', ['zh-Hans', 'zh-Hant'], 'zh-Hant'],
  ['zh-HK', ['zh', 'zh-TW'], 'zh-TW'],
  ['zh', ['zh-TW', 'zh-CN'], 'zh-CN'],
  ['zh-TW', ['zh'], 'zh'],
  ['pt-PT', ['pt-BR'], 'pt-BR'],
  ['pt-br', ['pt', 'pt-BR'], 'pt-BR'],
  ['de-AT', ['de-CH'], 'de'],
  ['nb-NO', ['no'], 'no'],
  ['no', ['nb', 'nn'], 'nb'],
]) {
  test(`a browser that asks for ${accepted} gets ${expected}, with [${added}] added`, async (t) => {
    t.is(/<html lang="(.*?)"/.exec(await pageFor(await serveIn(t, added), accepted))[1], expected);
  });
}

test('pages and mails run from right to left where their language does', async (t) => {
  const served = await serveIn(t, ['ar', 'he']);
  for (const [language, expected] of Object.entries({ ar: true, 'he-IL': true, de: false })) {
    await forget(served, 'alice', { headers: { 'accept-language': language } });
    t.is(/<html[^>]* dir="rtl"/.test(await pageFor(served, language)), expected);
    t.is(served.mails.at(-1).html.includes('dir="rtl"'), expected);
  }
});
