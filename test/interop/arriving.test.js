import http from 'node:http';
import test from 'ava';
import Koa from 'koa';
import helmet from 'koa-helmet';
import mount from 'koa-mount';
import { fixture, listen, serve } from '../support/app.js';
import { codeIn, runSnippet } from '../support/docs.js';
import { CLIENT, startMock } from '../support/providers.js';
import { gate } from '../support/waiting.js';
import { openBrowser, press, signIn } from './browser.js';

const SAMPLE = codeIn('docs/sign-in.md', 'js').find((code) => code.includes('signIn: { page }'));
const { page: ownPage } = await runSnippet(SAMPLE, ['page'], { tenantGuard() {}, store: {} });

function site(ctx) {
  if (ctx.query.to) return ctx.redirect(ctx.query.to);
  ctx.body = `<h1>${ctx.state.user.username} at ${ctx.path}</h1>
    <form method="post"><button>Save</button></form>`;
}

async function open(t, jim, { domain = 'foo.localhost', use, ...options } = {}) {
  const served = await serve(
    t,
    { store: fixture(jim), domains: [domain], providerNetworks: ['loopback'], ...options },
    use ??
      ((app, guard) =>
        app
          .use(helmet({ contentSecurityPolicy: POLICY }))
          .use(guard)
          .use(site)),
  );
  return { ...served, jim: `http://jim.${domain}:${served.port}`, page: await openBrowser(t) };
}

const POLICY = { directives: { upgradeInsecureRequests: null } };
const FORM = { strategies: ['form'] };
const heading = (page) => page.getByRole('heading').innerText();
const onlyOidc = ({ issuer }) => ({ strategies: ['oidc'], oidc: { issuer, ...CLIENT } });

for (const [which, options] of Object.entries({
  'the built-in page': {},
  "the manual's own page": { signIn: { page: ownPage } },
})) {
  test.serial(
    `${which} keeps the fragment, and follows a redirect to another origin`,
    async (t) => {
      const { page, jim } = await open(t, FORM, options);
      const submit = async (password) => {
        await page.locator('[name=username]').fill('alice');
        await page.locator('[name=password]').fill(password);
        await press(page, 'Sign in');
      };
      await page.goto(`${jim}/app#/orders/7`);
      await submit('wrong');
      await submit('pw');
      t.is(page.url(), `${jim}/app#/orders/7`);

      const port = await listen(
        t,
        http.createServer((_, response) => response.end('Elsewhere')),
      );
      await page.context().clearCookies();
      await page.goto(`${jim}/out?to=http://other.localhost:${port}/`);
      await submit('pw');
      t.is(page.url(), `http://other.localhost:${port}/`);
    },
  );
}

test.serial('under a mount, signing out and in leads to its root', async (t) => {
  const use = (app, guard) => app.use(mount('/shop', new Koa().use(guard).use(site)));
  const { page, jim } = await open(t, FORM, { use });
  await page.goto(`${jim}/shop/orders`);
  await signIn(page, 'alice', 'pw');
  await page.goto(`${jim}/shop/auth/login`);
  await press(page, 'Sign out');
  await signIn(page, 'alice', 'pw');
  t.deepEqual([page.url(), await heading(page)], [`${jim}/shop/`, 'alice at /']);
});

test.serial(
  "over plain http, the operator learns that koa-helmet hides a form's origin",
  async (t) => {
    const { page, jim, problems } = await open(t, FORM, { domain: 'foo.test' });
    await page.goto(`${jim}/notes`);
    await signIn(page, 'alice', 'pw');
    for (let i = 0; i < 2; i++) {
      await page.goto(`${jim}/notes`);
      t.is((await press(page, 'Save')).status(), 403);
    }
    const told = problems.filter(({ code }) => code === 'ERR_CROSS_ORIGIN');
    t.deepEqual(
      told.map(({ message }) => /Referrer-Policy.*same-origin/.test(message)),
      [true],
    );
  },
);

test.serial(
  "the manual's own page leads to a provider, and Back from there into the app",
  async (t) => {
    const mock = await startMock(t);
    // Like a real provider's form, this page sends a browser straight on once it has signed in.
    let isKnown = false;
    const authorize = (request, response) => {
      if (isKnown) return mock.service.requestHandler(request, response);
      isKnown = true;
      response.writeHead(200, { 'content-type': 'text/html', 'cache-control': 'no-store' });
      response.end(`<a href="${request.url}&agreed">Agree</a>`);
    };
    mock.handlers = { '/authorize': authorize };
    const { page, jim } = await open(t, onlyOidc(mock), { signIn: { page: ownPage } });
    await page.goto(`${jim}/notes`);
    await press(page, 'Single sign-on');
    await press(page, 'Agree');
    t.is(await heading(page), 'ann at /notes');
    await page.goBack();
    t.is(await heading(page), 'ann at /');
  },
);

test.serial('two tabs that begin at once, while discovery is slow, both arrive', async (t) => {
  const [mock, bothBegan, bothLeft] = [await startMock(t), gate(), gate()];
  const after = (held) => (request, response) =>
    held.pass().then(() => mock.service.requestHandler(request, response));
  let [begun, left] = [0, 0];
  mock.handlers = {
    '/.well-known/openid-configuration': after(bothBegan),
    '/authorize': (...both) => (++left === 2 && bothLeft.open(), after(bothLeft)(...both)),
  };
  const use = (app, guard) =>
    app
      .use((ctx, next) => (ctx.path === '/auth/oidc' && ++begun === 2 && bothBegan.open(), next()))
      .use(guard)
      .use((ctx) => (ctx.body = `<h1>${ctx.path}</h1>`));
  const { page, jim, decisions } = await open(t, onlyOidc(mock), { use });
  const tabs = [page, await page.context().newPage()];
  await Promise.all(tabs.map((tab, i) => tab.goto(`${jim}/auth/oidc?next=/${i}`)));
  t.deepEqual(await Promise.all(tabs.map(heading)), ['/0', '/1']);
  t.is(decisions.filter(({ reason }) => reason === 'signed-in').length, 2);
});
