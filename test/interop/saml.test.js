import fs from 'node:fs';
import https from 'node:https';
import test from 'ava';
import Koa from 'koa';
import helmet from 'koa-helmet';
import { tenantGuard } from 'koa-tenant-guard';
import { fixture, listen } from '../support/app.js';
import { certificateFor } from '../support/certificate.js';
import { codeIn, runSnippet } from '../support/docs.js';
import { openBrowser, press } from './browser.js';
import { startSimpleSamlPhp } from './simplesamlphp.js';

const EXAMPLE = codeIn('docs/single-sign-on.md', 'js').find((code) =>
  code.includes('SamlStrategy'),
);

/** The example's guard behind koa-helmet, over TLS, and a browser that finds it at *.foo.com. */
async function serveExample(t, code) {
  const tenant = { strategies: ['saml'], settings: { saml: await startSimpleSamlPhp(t) } };
  const problems = [];
  const onProblem = ({ message }) => problems.push(message);
  const { guard } = await runSnippet(code, ['guard'], {
    store: fixture(tenant, tenant),
    tenantGuard: (options) => tenantGuard({ ...options, onProblem }),
  });
  t.teardown(guard.close);
  const app = new Koa().use(helmet()).use(guard);
  app.use((ctx) => (ctx.body = `<h1>${ctx.state.user.username} at ${ctx.path}</h1>`));
  const files = await certificateFor(t, 'foo.com');
  const [key, cert] = [files.key, files.certificate].map((file) => fs.readFileSync(file));
  const port = await listen(t, https.createServer({ key, cert }, app.callback()));
  return { problems, page: await openBrowser(t, { sites: { '*.foo.com': port } }) };
}

async function signInAtProvider(page, site) {
  await page.goto(`${site}/admin`);
  await page.getByRole('link', { name: 'Company login' }).click();
  await page.locator('#username').fill('alice');
  await page.locator('#password').fill('secret');
  const posted = page.waitForRequest(`${site}/auth/saml/callback`);
  await page.locator('#password').press('Enter');
  await page.waitForURL(`${site}/**`);
  return new URLSearchParams((await posted).postData()).get('SAMLResponse');
}

const heading = (page) => page.getByRole('heading').innerText();
const JIM = 'https://jim.foo.com';

test.serial(
  "the manual's example signs in through SimpleSAMLphp, and not twice by one response",
  async (t) => {
    const { page, problems } = await serveExample(t, EXAMPLE);
    const SAMLResponse = await signInAtProvider(page, JIM);
    t.is(await heading(page), 'alice at /admin');
    await page.goto(`${JIM}/auth/login`);
    await press(page, 'Sign out');

    await page.context().clearCookies();
    const leaving = page.waitForRequest(/SAMLRequest=/);
    await page.goto(`${JIM}/auth/saml`);
    const RelayState = new URL((await leaving).url()).searchParams.get('RelayState');
    await page.goto(`${JIM}/auth/login`);
    await page.setContent(`<form method="post" action="/auth/saml/callback">
    <input name="RelayState" value="${RelayState}"><input name="SAMLResponse" value="${SAMLResponse}">
    <button>Send</button></form>`);
    t.is((await press(page, 'Send')).status(), 401);
    t.regex(problems.join(), /InResponseTo names another attempt/);
  },
);

test.serial('the POST binding reaches SimpleSAMLphp from behind koa-helmet', async (t) => {
  const binding = "authnRequestBinding: 'HTTP-POST', skipRequestCompression: true";
  const { page } = await serveExample(t, EXAMPLE.replace('issuer: site', `$&, ${binding}`));
  const sent = page.waitForRequest(/SSOService/);
  await signInAtProvider(page, JIM);
  t.deepEqual([(await sent).method(), await heading(page)], ['POST', 'alice at /admin']);
});

test.serial("SimpleSAMLphp's transient NameID is explained to the operator", async (t) => {
  const { page, problems } = await serveExample(t, EXAMPLE);
  await signInAtProvider(page, 'https://tim.foo.com');
  t.regex(await page.getByRole('alert').innerText(), /did not sign you in/);
  t.regex(problems.join(), /tenant tim, strategy saml: .*NameID is transient/);
});
