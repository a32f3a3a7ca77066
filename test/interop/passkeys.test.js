import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import test from 'ava';
import mount from 'koa-mount';
import Koa from 'koa';
import { echo, fixture, listen, serve, user } from '../support/app.js';
import { certificateFor } from '../support/certificate.js';
import { codeIn } from '../support/docs.js';
import { eventually } from '../support/waiting.js';
import { addAuthenticator, addPasskey, withoutAutofill } from './authenticator.js';
import { openBrowser, press, signIn } from './browser.js';
import { gatewayBlock, runProxy } from './proxies.js';

const TENANT = {
  strategies: ['form', 'passkey'],
  users: { alice: user('pw') },
  rules: [{ path: '/**', access: 'isMultiFactor()' }],
};

/** Browsers offer passkeys over plain http under localhost only. */
function start(t, options, mounting) {
  const store = fixture({ ...TENANT, hosts: ['custom.localhost'] }, TENANT);
  return serve(t, { store, domains: ['foo.localhost'], ...options }, mounting);
}

async function open(t) {
  const page = await openBrowser(t);
  await withoutAutofill(page);
  return { page, device: await addAuthenticator(page) };
}

const textOf = (page) => page.locator('body').innerText();

/** The rule asks alice for a factor. She enrols, comes back, and signs out. Gives a recovery code. */
async function enrol(t, page, site) {
  await page.goto(`${site}/report`);
  await signIn(page, 'alice', 'pw');
  await addPasskey(page, 'Laptop');
  const code = await page.locator('code').first().innerText();
  await press(page, 'I have saved them');
  t.is(page.url(), `${site}/report`);
  await page.context().clearCookies();
  return code;
}

/** Signs in with the passkey alone, and then with it as the second step. */
async function useBothWays(t, page, site) {
  for (const givesPassword of [false, true]) {
    await page.goto(`${site}/report`);
    if (givesPassword) await signIn(page, 'alice', 'pw');
    t.is((await press(page, 'Use a passkey')).status(), 200);
    t.is(page.url(), `${site}/report`);
    t.regex(await textOf(page), /alice/);
    await page.context().clearCookies();
  }
}

test.serial('two siblings and a custom host each have passkeys of their own', async (t) => {
  const { port } = await start(t);
  const [jim, tim, custom] = ['jim.foo', 'tim.foo', 'custom'].map(
    (name) => `http://${name}.localhost:${port}`,
  );
  const { page, device } = await open(t);
  const code = await enrol(t, page, jim);
  await useBothWays(t, page, jim);

  await page.goto(`${tim}/report`);
  await page.getByRole('button', { name: 'Use a passkey' }).click();
  t.regex(await page.getByRole('alert').innerText(), /No passkey was used/);
  await enrol(t, page, tim);
  await useBothWays(t, page, tim);

  await page.goto(`${custom}/auth/account`);
  await signIn(page, 'alice', 'pw');
  t.regex(await textOf(page), /work only at jim\.foo\.localhost/);
  await page.getByText('Use a recovery code').click();
  await page.getByLabel('Recovery code').fill(code);
  await press(page, 'Continue');
  await addPasskey(page, 'Also here');
  t.regex(await textOf(page), /Laptop[^]*Works only at jim\.foo\.localhost[^]*Also here/);
  await page.context().clearCookies();
  await useBothWays(t, page, custom);
  t.deepEqual((await device.credentials()).map(({ rpId }) => rpId).sort(), [
    'custom.localhost',
    'jim.foo.localhost',
    'tim.foo.localhost',
  ]);
});

test.serial('passkeys work over https, at a host that is not under localhost', async (t) => {
  const { app } = await start(t, { domains: ['foo.test'] });
  const files = await certificateFor(t, 'jim.foo.test');
  const [key, cert] = [files.key, files.certificate].map((file) => readFileSync(file));
  const port = await listen(t, https.createServer({ key, cert }, app.callback()));
  const site = `https://jim.foo.test:${port}`;
  const { page, device } = await open(t);
  await enrol(t, page, site);
  await useBothWays(t, page, site);
  t.like(await device.credentials(), [{ rpId: 'jim.foo.test' }]);
});

test.serial('a double click sends a code once', async (t) => {
  let [posts, release] = [0];
  const held = new Promise((resolve) => (release = resolve));
  const holdAnswers = async (ctx, next) => {
    await next();
    if (ctx.method === 'POST' && ctx.path === '/auth/verify') await (posts++, held);
  };
  const { port } = await start(t, {}, (app, guard) => app.use(holdAnswers).use(guard).use(echo));
  const site = `http://jim.foo.localhost:${port}`;
  const { page } = await open(t);
  const code = await enrol(t, page, site);
  await page.goto(`${site}/report`);
  await signIn(page, 'alice', 'pw');
  await page.getByText('Use a recovery code').click();
  await page.getByLabel('Recovery code').fill(code);
  const { x, y } = await page.getByRole('button', { name: 'Continue' }).boundingBox();
  // With the clock of animations stopped, a busy machine cannot make two single clicks of it.
  const cdp = await page.context().newCDPSession(page);
  await cdp.send('Animation.setPlaybackRate', { playbackRate: 0 });
  const click = async () => {
    for (const type of ['mousePressed', 'mouseReleased'])
      await cdp.send('Input.dispatchMouseEvent', {
        type,
        x: x + 9,
        y: y + 9,
        button: 'left',
        clickCount: 1,
      });
  };
  await click();
  await eventually(t, () => posts, 1);
  await click();
  release();
  await page.waitForURL(`${site}/report`);
  t.is(posts, 1);
});

test.serial('autofill signs in without the button', async (t) => {
  const site = `http://jim.foo.localhost:${(await start(t)).port}`;
  const page = await openBrowser(t);
  await addAuthenticator(page);
  await enrol(t, page, site);
  await page.goto(`${site}/auth/login?next=/report`, { waitUntil: 'commit' });
  await page.waitForURL(`${site}/report`);
  t.regex(await textOf(page), /alice/);
});

test.serial('without script or WebAuthn there is no button, and the password works', async (t) => {
  const { port } = await start(t, { domains: ['foo.localhost', 'foo.test'] });
  for (const [domain, javaScriptEnabled] of [
    ['foo.localhost', false],
    ['foo.test', true],
  ]) {
    const page = await openBrowser(t, { javaScriptEnabled });
    await page.goto(`http://jim.${domain}:${port}/auth/account`);
    t.is(await page.getByRole('button', { name: /passkey/ }).count(), 0);
    await signIn(page, 'alice', 'pw');
    t.regex(await textOf(page), /Passkeys need a current browser/);
    t.is(await page.getByRole('button', { name: /passkey/ }).count(), 0);
  }
});

test.serial('under a mount, the app’s own page offers a passkey as the docs show', async (t) => {
  const [snippet] = codeIn('docs/two-factor.md', 'html');
  const ownPage = ({ action, next, passkey }) =>
    `<form method="post" action="${action}"><input type="hidden" name="next" value="${next}">
      <label>User name <input name="username"></label><label>Password <input name="password"></label>
      <button>Sign in</button></form>` +
    snippet
      .replace('ACTION', passkey.action)
      .replace('NEXT', next)
      .replace('SCRIPT_SRC', passkey.scriptSrc);
  const { port } = await start(t, { signIn: { page: ownPage } }, (app, guard) =>
    app.use(mount('/app', new Koa().use(guard).use(echo))),
  );
  const site = `http://jim.foo.localhost:${port}/app`;
  const { page } = await open(t);
  await enrol(t, page, site);
  await useBothWays(t, page, site);
});

for (const name of ['nginx', 'caddy', 'traefik']) {
  test.serial(`passkeys work at the gateway behind ${name}`, async (t) => {
    const gateway = await start(t, { trustedProxies: ['127.0.0.1'] }, (app, guard) =>
      app.use(guard.forwardAuth()),
    );
    const backEnd = http.createServer((req, res) => res.end(req.headers['remote-user']));
    const port = await runProxy(
      t,
      name,
      gatewayBlock(name, gateway.port, await listen(t, backEnd)),
    );
    const { page } = await open(t);
    await enrol(t, page, `http://jim.foo.localhost:${port}`);
    await useBothWays(t, page, `http://jim.foo.localhost:${port}`);
  });
}

test.serial('passkeys work behind an nginx that drops the port', async (t) => {
  const app = await start(t, { trustedProxies: ['127.0.0.1'] });
  const port = await runProxy(
    t,
    'nginx',
    `server { listen 80; location / {
    proxy_pass http://127.0.0.1:${app.port};
    proxy_set_header Host $host;
    proxy_set_header X-Forwarded-For $remote_addr;
  } }`,
  );
  const { page } = await open(t);
  await enrol(t, page, `http://jim.foo.localhost:${port}`);
  await useBothWays(t, page, `http://jim.foo.localhost:${port}`);
});

/** As an extension does it: plain data on the browser's prototypes, whose methods then throw. */
const IMITATION = `{
  const create = navigator.credentials.create.bind(navigator.credentials);
  navigator.credentials.create = async ({ publicKey }) => {
    const pubKeyCredParams = publicKey.pubKeyCredParams.filter(({ alg }) => alg === ALGORITHM);
    const { id, response } = await create({ publicKey: { ...publicKey, pubKeyCredParams } });
    const { clientDataJSON, attestationObject } = response;
    const { prototype } = AuthenticatorAttestationResponse;
    return { id, response: { __proto__: prototype, clientDataJSON, attestationObject } };
  };
}`;

for (const [size, algorithm] of [
  ['short', -7],
  ['long', -257],
]) {
  test.serial(`a password manager's imitation of a credential enrols a ${size} key`, async (t) => {
    const site = `http://jim.foo.localhost:${(await start(t)).port}`;
    const { page } = await open(t);
    await page.addInitScript(IMITATION.replace('ALGORITHM', algorithm));
    await enrol(t, page, site);
    await useBothWays(t, page, site);
  });
}
