import http from 'node:http';
import axe from 'axe-core';
import test from 'ava';
import { WebSocket, WebSocketServer } from 'ws';
import { serveAccounts } from '../support/accounts.js';
import { listen } from '../support/app.js';
import { codeAt, enrol, JIM, keyIn, nextCode, verify, wrongCode } from '../support/factors.js';
import { run } from '../support/processes.js';
import { visitor } from '../support/visitor.js';
import { openBrowser, signIn } from './browser.js';
import { gatewayBlock, runProxy } from './proxies.js';

const REQUIRED = { account: { secondFactor: 'required' } };

test("oathtool's codes enrol and sign in", async (t) => {
  const { me, port } = await serveAccounts(t);
  await me.signIn();
  const url = `${JIM}/auth/account/totp`;
  const key = keyIn((await me.send(url)).body);
  const codes = (await run('oathtool', ['--totp', '--base32', '--window=1', key])).stdout.split(
    '\n',
  );
  t.is(await me.status(url, { form: { code: codes[0] } }), 200);
  const you = visitor(port);
  await you.signIn();
  t.is((await verify(you, codes[1])).status, 303);
});

const opensSocket = (port, client) =>
  new Promise((resolve) => {
    const socket = new WebSocket(`ws://127.0.0.1:${port}/`, {
      headers: { host: JIM, cookie: client.cookie() },
    });
    socket.on('open', () => (socket.terminate(), resolve(true))).on('error', () => resolve(false));
  });

for (const name of ['nginx', 'caddy', 'traefik']) {
  test.serial(
    `through ${name}, nothing reaches the back end before the second factor`,
    async (t) => {
      const backEnd = http.createServer((req, res) => res.end(req.headers['remote-user']));
      new WebSocketServer({ server: backEnd });
      const gateway = await serveAccounts(
        t,
        REQUIRED,
        { trustedProxies: ['127.0.0.1'] },
        (app, guard) => app.use(guard.forwardAuth()),
      );
      const port = await runProxy(
        t,
        name,
        gatewayBlock(name, gateway.port, await listen(t, backEnd)),
      );
      const access = async (client) => [
        await client.status(`${JIM}/admin`),
        await opensSocket(port, client),
      ];
      const [me, you] = [visitor(port), visitor(port)];
      await me.signIn();
      t.deepEqual(await access(me), [401, false]);
      const { key, recovery } = await enrol(me);
      t.deepEqual(await access(me), [200, true]);

      t.regex((await you.send((await you.signIn()).location)).body, /one-time-code/);
      for (let i = 0; i < 5; i++) await verify(you, wrongCode(key));
      const { status, headers } = await verify(you, nextCode(key));
      t.true(status === 429 && headers['retry-after'] > 0);
      t.deepEqual(await access(you), [401, false]);
      await verify(you, recovery[0]);
      t.is((await you.send(`${JIM}/admin`)).body, 'alice');
    },
  );
}

for (const [title, language, options] of [
  ['light', 'en', { viewport: { width: 900, height: 900 } }],
  [
    'dark, German, on a phone',
    'de',
    { colorScheme: 'dark', viewport: { width: 320, height: 640 } },
  ],
]) {
  test.serial(`a person enrols and verifies in Chromium, on sound pages: ${title}`, async (t) => {
    const { port, store } = await serveAccounts(t, REQUIRED, { domains: ['localhost'] });
    const page = await openBrowser(t, options);
    const complaints = [];
    page.on(
      'console',
      (message) => /Content Security/.test(message.text()) && complaints.push(message.text()),
    );
    const site = `http://jim.localhost:${port}`;
    const inspect = async (name) => {
      await page.evaluate(axe.source);
      const { violations } = await page.evaluate(() => globalThis.axe.run());
      t.deepEqual(
        violations.map(({ id }) => id),
        [],
        name,
      );
      t.true(await page.evaluate('document.documentElement.scrollWidth <= innerWidth'), name);
    };
    const go = (selector) =>
      Promise.all([page.waitForNavigation(), page.locator(selector).click()]);
    const type = async (field, code) => {
      await page.locator(field).fill(code);
      await Promise.all([page.waitForNavigation(), page.locator(field).press('Enter')]);
    };
    const givePassword = async () => {
      await store.updateTenant('jim', { look: { language: 'en' } });
      await page.context().clearCookies();
      await page.goto(`${site}/admin`);
      await signIn(page, 'alice', 'pw');
      await store.updateTenant('jim', { look: { language } });
      await page.reload();
    };

    await givePassword();
    await inspect('offer');
    await go('a[href*="/account/totp"]');
    await inspect('scan');
    const key = await page.locator('.key').innerText();
    await type('#code', codeAt(key));
    await inspect('recovery');
    const [recovery] = await page.locator('.codes li').allInnerTexts();
    await go('a.main');
    t.is(page.url(), `${site}/admin`);
    await page.goto(`${site}/auth/account`);
    await inspect('account');

    await givePassword();
    await type('#code', wrongCode(key));
    await page.locator('summary').click();
    await inspect('verify');
    await type('#recovery-code', recovery);
    t.regex(await page.locator('body').innerText(), /"user": ?"alice"/);
    t.deepEqual(complaints, []);
  });
}
