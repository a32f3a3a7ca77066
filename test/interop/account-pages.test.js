import test from 'ava';
import axe from 'axe-core';
import { linkIn, serveAccounts, STRONG } from '../support/accounts.js';
import { eventually } from '../support/waiting.js';
import { openBrowser } from './browser.js';

const logoOf = (width, ink) =>
  `data:image/svg+xml,${encodeURIComponent(
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} 80" width="${width}" height="80"><circle cx="40" cy="40" r="34" fill="${ink}"/><text x="90" y="58" font-size="52" font-family="sans-serif" textLength="${width - 100}" fill="${ink}">${width > 400 ? 'Nordlicht Maschinenbau' : 'Jim’s shop'}</text></svg>`,
  )}`;
const PHONE = { width: 320, height: 640 };
const GERMAN = {
  realm: 'Nordlicht Maschinenbaugesellschaft',
  language: 'auto',
  logo: logoOf(900, '#10233f'),
};
const LOOKS = {
  'desktop-light': [{}, { logo: logoOf(320, '#0a6b4f'), color: '#0a6b4f' }],
  'desktop-dark': [{ colorScheme: 'dark' }, { color: '#ffe98a' }],
  'phone-light': [
    { viewport: PHONE, locale: 'de-DE' },
    { ...GERMAN, color: '#ffe98a' },
  ],
  'phone-dark': [
    { viewport: PHONE, locale: 'de-DE', colorScheme: 'dark' },
    { ...GERMAN, color: '#10233f' },
  ],
};

async function inspect(t, page, name) {
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, fullPage: true });
  const facts = await page.evaluate(() => {
    const { documentElement, images } = globalThis.document;
    return {
      fits: documentElement.scrollWidth <= documentElement.clientWidth,
      showsImages: [...images].every((image) => image.naturalWidth > 0),
    };
  });
  t.like(facts, { fits: true, showsImages: true }, name);
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => globalThis.axe.run());
  t.deepEqual(
    violations.map(({ id }) => id),
    [],
    name,
  );
}

/** From an invitation to a reset, in any language. `see` is called at each page and each mail. */
async function walk(t, browser, { realm = "Jim's shop", ...look }, see) {
  const linkBase = () => `http://jim.localhost:${port}`;
  const { guard, port, mails } = await serveAccounts(
    t,
    { realm, look },
    { domains: ['localhost'], linkBase },
  );
  const page = await openBrowser(t, browser);
  async function submit(fields) {
    let field;
    for (const [purpose, value] of Object.entries(fields))
      await (field = page.locator(`[autocomplete=${purpose}]:visible`)).fill(value);
    await Promise.all([page.waitForNavigation(), field.press('Enter')]);
  }
  async function openMail(count, name) {
    await eventually(t, () => mails.length, count);
    const reader = await page.context().newPage();
    await reader.setContent(mails.at(-1).html);
    await see(reader, name);
    await reader.close();
    return mails.at(-1);
  }

  await guard.invite('jim', 'annemarie.schmidt@nordlicht.example', { roles: ['admin', 'editor'] });
  const invitation = linkIn(await openMail(1, 'invitation-mail'));
  await page.goto(invitation);
  await see(page, 'invitation');
  await submit({ 'new-password': 'qwerty123456' });
  await see(page, 'weak-password');
  await submit({ 'new-password': STRONG });
  await page.goto(`${linkBase()}/.well-known/change-password`);
  await see(page, 'account');
  t.is(
    await page.locator('[autocomplete=username]').first().inputValue(),
    'annemarie.schmidt@nordlicht.example',
  );
  await submit({ 'current-password': STRONG, 'new-password': `${STRONG} two` });
  t.is(await page.getByRole('status').count(), 1);
  await openMail(2, 'changed-mail');

  await page.context().clearCookies();
  await page.goto(invitation);
  await see(page, 'dead-link');
  await page.goto(`${linkBase()}/auth/login`);
  await see(page, 'sign-in');
  await Promise.all([page.waitForNavigation(), page.locator('[href$=forgot]').click()]);
  await see(page, 'forgot');
  await submit({ username: 'alice' });
  await see(page, 'check-mail');
  await page.goto(linkIn(await openMail(3, 'reset-mail')));
  await see(page, 'reset');
  await submit({ 'new-password': STRONG });
  t.regex(await page.content(), /"user":\s*"alice"/);
}

for (const [kind, [browser, look]] of Object.entries(LOOKS)) {
  test.serial(`the account pages and mails fit, and pass axe-core: ${kind}`, (t) =>
    walk(t, browser, look, (page, name) => inspect(t, page, `${kind}-${name}`)),
  );
}

test.serial('they work with scripts off, and have none but that for passkeys', (t) =>
  walk(t, { javaScriptEnabled: false }, {}, async (page, name) =>
    t.is(await page.locator('script').count(), name === 'account' ? 1 : 0, name),
  ),
);
