import test from 'ava';
import axe from 'axe-core';
import { WebSocketServer } from 'ws';
import { echo, fixture, RULES, serve, user } from '../support/app.js';
import { certificateFor } from '../support/certificate.js';
import { codeIn } from '../support/docs.js';
import { startExample } from '../support/processes.js';
import { startMock } from '../support/providers.js';
import { openBrowser, opensSocket, press, signIn } from './browser.js';
import { runProxy } from './proxies.js';

// jim.localhost and tim.localhost are different sites to a browser, so these tests go one level down.
async function serveSiblings(t, jim) {
  const both = {
    strategies: ['form', 'basic'],
    users: { alice: user('pw', 'admin'), mallory: user('pw') },
  };
  const options = { domains: ['foo.localhost'], store: fixture({ ...both, ...jim }, both) };
  const served = await serve(t, options, (app, guard) =>
    app
      .use(guard)
      .use((ctx) =>
        ctx.path === '/public/page' ? (ctx.body = '<!doctype html><body>') : echo(ctx),
      ),
  );
  const verifyClient = ({ req }, done) =>
    served.guard.authorizeUpgrade(req).then(({ allowed, status }) => done(allowed, status));
  new WebSocketServer({ server: served.server, verifyClient }).on('connection', (socket) =>
    socket.close(),
  );
  return served;
}

/** The documented nginx block, with TLS added. */
async function behindTls(t, port) {
  const { key, certificate } = await certificateFor(t, 'foo.localhost');
  const block = codeIn('docs/proxy.md', 'nginx')[0]
    .replace(
      'listen 80;',
      `listen 80 ssl; ssl_certificate ${certificate}; ssl_certificate_key ${key};`,
    )
    .replace(':3000', `:${port}`);
  return runProxy(t, 'nginx', block);
}

const postForm = (page, action, fields = {}) =>
  Promise.all([
    page.waitForNavigation(),
    page.evaluate(
      ([url, values]) => {
        const inputs = Object.entries(values).map(
          ([name, value]) => `<input name=${name} value=${value}>`,
        );
        globalThis.document.body.innerHTML = `<form method=post action="${url}">${inputs.join('')}</form>`;
        globalThis.document.forms[0].submit();
      },
      [action, fields],
    ),
  ]).then(([response]) => response.status());

for (const scheme of ['http', 'https']) {
  test.serial(`over ${scheme}, a hostile sibling gets nothing of a session`, async (t) => {
    const served = await serveSiblings(t);
    const port = scheme === 'https' ? await behindTls(t, served.port) : served.port;
    const [jim, tim] = ['jim', 'tim'].map((id) => `${scheme}://${id}.foo.localhost:${port}`);
    const page = await openBrowser(t);
    const userAt = async (site) => (await (await page.goto(`${site}/public`)).json()).user;

    await page.goto(`${jim}/x`);
    await signIn(page, 'mallory', 'pw');
    const [{ value: mallorys }] = await page.context().cookies();
    await page.context().clearCookies();
    await page.goto(`${jim}/admin`);
    t.like(await (await signIn(page, 'alice', 'pw')).json(), { tenant: 'jim', user: 'alice' });
    t.true(await opensSocket(page, `${jim}/admin`));
    t.is(await userAt(tim), undefined);

    const attacks = [
      [`${jim}/admin`],
      [`${jim}/auth/logout`],
      [`${jim}/auth/login`, { username: 'mallory', password: 'pw' }],
    ];
    for (const attack of attacks) {
      await page.goto(`${tim}/public/page`);
      t.is(await postForm(page, ...attack), 403);
    }
    await page.goto(`${tim}/public/page`);
    t.false(await opensSocket(page, `${jim}/admin`));
    // The browser asks for a favicon whenever it likes, so the last decision may be about that.
    t.like(
      served.decisions.findLast(({ path }) => path === '/admin'),
      { method: 'GET', reason: 'cross-origin' },
    );
    t.is(await userAt(jim), 'alice');

    await page.goto(`${tim}/public/page`);
    await page.evaluate((id) => {
      for (const start of [
        'tenant-guard',
        '__Host-tenant-guard',
        '__host-tenant-guard',
        '=__Host-tenant-guard',
      ])
        globalThis.document.cookie = `${start}=${id}; Domain=foo.localhost; Path=/public; Secure`;
    }, mallorys);
    // Without TLS the planted cookie cannot be told from the true one, and neither counts.
    t.is(await userAt(jim), scheme === 'https' ? 'alice' : undefined);
  });
}

for (const [look, options] of Object.entries({
  'light, on a desktop': { colorScheme: 'light' },
  'dark, on a small phone': { colorScheme: 'dark', viewport: { width: 320, height: 640 } },
})) {
  test.serial(`every page passes axe-core and its own policy: ${look}`, async (t) => {
    const rules = [{ path: '/broken', access: 'permitAll' }, ...RULES];
    const oidc = { issuer: (await startMock(t)).issuer, clientId: 'c', label: 'Company login' };
    const { port, get } = await serveSiblings(t, {
      rules,
      oidc,
      realm: "Jim's shop",
      strategies: ['form', 'oidc'],
    });
    const [jim, page] = [`http://jim.foo.localhost:${port}`, await openBrowser(t, options)];
    const [complaints, fetched] = [[], new Set()];
    page.on(
      'console',
      (message) =>
        /Content.Security.Policy/.test(message.text()) && complaints.push(message.text()),
    );
    page.on('request', (request) => fetched.add(request.resourceType()));
    const inspect = async (name, heading) => {
      t.is(await page.getByRole('heading').innerText(), heading);
      t.deepEqual(complaints, []);
      if (process.env.SCREENSHOTS)
        await page.screenshot({
          path: `${process.env.SCREENSHOTS}/${name}-${options.colorScheme}.png`,
        });
      await page.evaluate(axe.source);
      const { violations, passes } = await page.evaluate(() => globalThis.axe.run());
      t.deepEqual(
        violations.map(({ id }) => id),
        [],
        name,
      );
      t.true(passes.some(({ id }) => id === 'color-contrast'));
      t.true(
        await page.evaluate(
          () => globalThis.document.documentElement.scrollWidth <= globalThis.innerWidth,
        ),
      );
    };

    await page.goto(`${jim}/admin`);
    await inspect('sign-in', 'Sign in');
    await press(page, 'Company login');
    await inspect('provider-down', 'Sign in');
    await signIn(page, 'mallory', 'wrong');
    await inspect('wrong', 'Sign in');
    await signIn(page, 'mallory', 'pw');
    await inspect('forbidden', 'No access');
    await page.goto(`${jim}/auth/login`);
    await inspect('signed-in', 'Signed in');
    await page.goto(`http://tim.foo.localhost:${port}/public/page`);
    await postForm(page, `${jim}/x`);
    await inspect('cross-origin', 'Request blocked');
    await page.goto(`${jim}/auth/login`);
    await press(page, 'Sign out');
    await postForm(page, `${jim}/x`);
    await inspect('expired', 'Sign-in required');
    await press(page, 'Sign in');
    for (let i = 0; i < 10; i++)
      await get('jim.foo.localhost/auth/login', {
        method: 'POST',
        body: { username: 'alice', password: `x${i}` },
      });
    await signIn(page, 'alice', 'pw');
    t.regex(await page.getByRole('alert').innerText(), /too many/);
    await inspect('blocked', 'Sign in');
    t.deepEqual([...fetched], ['document']);
  });
}

test.serial('a newcomer signs in and out of npm start, with scripts off', async (t) => {
  const { port } = await startExample(t, 'examples/start.js');
  const page = await openBrowser(t, { javaScriptEnabled: false });
  await page.goto(`http://jim.localhost:${port}/admin/x`);
  await signIn(page, 'alice', 'alice-at-jim');
  t.is(await page.getByRole('heading').innerText(), 'alice at jim');
  await press(page, 'Sign out');
  await page.goto(`http://jim.localhost:${port}/admin/x`);
  t.is(await page.getByRole('heading').innerText(), 'Sign in');
});

test.serial('Chromium signs in through oidc-provider in the example', async (t) => {
  const { port } = await startExample(t, 'examples/single-sign-on.js');
  const page = await openBrowser(t);
  // The provider's pages would fetch a font from outside.
  await page.route(/^https:/, (route) => route.abort());
  await page.goto(`http://jim.localhost:${port}/admin`);
  await press(page, 'Company login');
  await page.locator('[name=login]').fill('olga');
  await page.locator('[name=password]').fill('any');
  await press(page, 'Sign-in');
  t.like(await (await press(page, 'Continue')).json(), {
    username: 'olga',
    roles: ['admin', 'user'],
  });
});
