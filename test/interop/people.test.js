import test from 'ava';
import axe from 'axe-core';
import { memoryStore } from 'koa-tenant-guard';
import { writeCredentials } from '../../dist/accounts/credentials.js';
import { mailbox } from '../support/accounts.js';
import { serve, user } from '../support/app.js';
import { ADA, COMMON, EDDIE, OWNER } from '../support/people.js';
import { CLIENT, startMock } from '../support/providers.js';
import { openBrowser, press } from './browser.js';

const held = (credentials) => ({ credentials: writeCredentials(credentials, 'jim') });
const withFactor = held({ factors: { totp: { key: 'A'.repeat(32), addedAt: 0, usedStep: 0 } } });
const LONG = 'donaudampfschifffahrtsgesellschaftskapitaen@versicherungsgesellschaft.example';
const ADMIN = { [ADA]: { ...user('pw', 'admin'), name: 'Ada Admin' } };
const TEAM = {
  ...ADMIN,
  [OWNER]: { ...user('pw', 'owner'), name: 'Olivia Owner', ...withFactor },
  [EDDIE]: { ...user('pw', 'editor'), name: 'Eddie Editor', ...withFactor },
  [LONG]: { roles: ['admin', 'editor'], ...held({ invited: true, unsent: true }) },
  'nina@jim.example': { roles: ['editor'], ...held({ invited: true }) },
  'rolf@jim.example': { ...user('pw'), name: '<b>Rolf</b>', enabled: false },
};
const CROWD = Object.fromEntries(
  Array.from({ length: 10_000 }, (_, index) => [`user${index}@jim.example`, user('pw', 'editor')]),
);

async function open(t, jim, browser, options) {
  const { from, transport } = mailbox();
  const store = memoryStore({
    jim: { ...COMMON, realm: "Jim's shop", look: { language: 'auto' }, ...jim },
  });
  const mail = { from, transport };
  const { port } = await serve(t, { domains: ['localhost'], store, mail, ...options });
  const [site, page] = [`http://jim.localhost:${port}`, await openBrowser(t, browser)];
  async function signIn() {
    await page.goto(`${site}/auth/people`);
    await page.locator('[name=username]').fill(ADA);
    await page.locator('[name=password]').fill('pw');
    await Promise.all([page.waitForNavigation(), page.keyboard.press('Enter')]);
  }
  return { site, page, store, signIn };
}

for (const [look, browser] of Object.entries({
  desktop: { colorScheme: 'light', viewport: { width: 1200, height: 760 } },
  phone: { colorScheme: 'dark', locale: 'de-DE', viewport: { width: 320, height: 640 } },
})) {
  test.serial(`the people pages pass axe-core and fit the screen: ${look}`, async (t) => {
    const { issuer } = await startMock(t);
    const options = { providerNetworks: ['loopback'] };
    const { site, page, store, signIn } = await open(t, { users: ADMIN }, browser, options);
    const complaints = [];
    page.on(
      'console',
      (said) => /Security.Policy/.test(said.text()) && complaints.push(said.text()),
    );
    async function inspect(name, path = '') {
      t.is((await page.goto(`${site}/auth/people${path}`)).status(), 200, name);
      t.true(page.url().includes('/auth/people'), name);
      t.deepEqual(complaints, []);
      if (process.env.SCREENSHOTS)
        await page.screenshot({
          path: `${process.env.SCREENSHOTS}/people-${name}-${look}.png`,
          fullPage: name !== 'crowd',
        });
      await page.evaluate(axe.source);
      const { violations } = await page.evaluate(() => globalThis.axe.run());
      t.deepEqual(
        violations.map(({ id }) => id),
        [],
        name,
      );
      const width = await page.evaluate(() => globalThis.document.documentElement.scrollWidth);
      t.true(width <= browser.viewport.width, name);
    }
    const change = (more) => store.set('jim', { ...store.getTenant('jim'), ...more });

    await signIn();
    await inspect('one');
    change({ users: TEAM });
    await inspect('team', '?done=invitationSent');
    await inspect('invite', '/invite');
    await inspect('person', `/user?username=${EDDIE}`);
    await inspect('question', `/user?username=${EDDIE}&confirm=reset-factors`);
    change({ users: { ...ADMIN, ...CROWD } });
    await inspect('crowd', '?after=user5');
    t.is(await page.locator('tbody tr').count(), 50);

    const oidc = { issuer, ...CLIENT, roles: { default: ['admin'] } };
    change({ users: {}, strategies: ['oidc'], oidc });
    await page.goto(`${site}/auth/oidc`);
    await inspect('nobody');
  });
}

test.serial('with no script, an admin searches, changes roles and removes', async (t) => {
  const { page, store, signIn } = await open(t, { users: TEAM }, { javaScriptEnabled: false });
  await signIn();
  await page.getByRole('searchbox').fill('eddie');
  await press(page, 'Search');
  await press(page, 'Manage');
  await page.getByLabel('admin').check();
  await press(page, 'Save roles');
  t.deepEqual((await store.getUser('jim', EDDIE)).roles, ['admin', 'editor']);
  await press(page, 'Manage: Eddie');
  await press(page, 'Remove');
  t.truthy(await store.getUser('jim', EDDIE));
  await press(page, 'Remove');
  t.is(await page.getByRole('status').innerText(), 'The person is removed.');
  t.is(await store.getUser('jim', EDDIE), undefined);
});
