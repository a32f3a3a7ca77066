import http from 'node:http';
import test from 'ava';
import axe from 'axe-core';
import { listen, send, user } from '../support/app.js';
import { run } from '../support/processes.js';
import { bearer, serveTokens, tokenIn, TOKENS } from '../support/tokens.js';
import { visitor } from '../support/visitor.js';
import { openBrowser, press, signIn } from './browser.js';
import { gatewayBlock, runProxy } from './proxies.js';

const COMMIT = 'a'.repeat(40);
const NO_BASIC = { strategies: ['form', 'token'] };
const LOCAL = { domains: ['foo.com', 'localhost'] };

/** As much of a repository as `git ls-remote` reads. */
const repository = (url) =>
  url.endsWith('/HEAD') ? 'ref: refs/heads/main\n' : `${COMMIT}\trefs/heads/main\n`;

async function gitReads(port, password) {
  const env = {
    GIT_CONFIG_GLOBAL: '/dev/null',
    GIT_CONFIG_NOSYSTEM: '1',
    GIT_TERMINAL_PROMPT: '0',
    no_proxy: '*',
  };
  const helper = `credential.helper=!f() { echo username=git; echo password=${password}; }; f`;
  const url = `http://jim.localhost:${port}/admin/repo.git`;
  return (await run('git', ['-c', helper, 'ls-remote', url], { env, cwd: '/' })).stdout.includes(
    COMMIT,
  );
}

async function curlGets(port, ...args) {
  const quiet = ['-q', '--noproxy', '*', '-s', '-o', '/dev/null', '-w', '%{http_code}'];
  return Number(
    (await run('curl', [...quiet, ...args, `http://jim.localhost:${port}/admin`])).stdout,
  );
}

async function checkClients(t, port, token) {
  t.is(await curlGets(port, '--oauth2-bearer', token), 200);
  t.is(await curlGets(port, '-u', `:${token}`), 200);
  t.is(await curlGets(port, '--anyauth', '-u', `me:${token}`), 200);
  t.is(await curlGets(port, '--anyauth', '-u', 'alice:pw'), 401);
  t.deepEqual([await gitReads(port, token), await gitReads(port, 'pw')], [true, false]);
}

test.serial('curl and git come in with a token, at a tenant without basic', async (t) => {
  const { port, token } = await serveTokens(t, NO_BASIC, LOCAL, (app, guard) =>
    app.use(guard).use((ctx) => void (ctx.body = repository(ctx.path))),
  );
  await checkClients(t, port, token);
});

for (const name of ['nginx', 'caddy', 'traefik']) {
  test.serial(
    `through ${name}, a token is made and used, and the back end never sees it`,
    async (t) => {
      const seen = [];
      const backEnd = http.createServer(({ url, headers }, res) => {
        seen.push(headers);
        res.end(repository(url));
      });
      const options = { ...LOCAL, trustedProxies: ['127.0.0.1'] };
      const gateway = await serveTokens(t, NO_BASIC, options, (app, guard) =>
        app.use(guard.forwardAuth({ passAuthorization: true })),
      );
      const port = await runProxy(
        t,
        name,
        gatewayBlock(name, gateway.port, await listen(t, backEnd)),
      );
      const me = visitor(port);
      await me.signIn();
      const token = tokenIn(await me.send(TOKENS, { form: { name: 'ci', roles: 'admin' } }));
      await checkClients(t, port, token);
      t.like(seen[0], { 'remote-user': 'alice', 'remote-groups': 'admin' });
      // tim takes no tokens, and would pass any other bearer token on.
      t.is((await send(port, 'tim.foo.com/public', bearer(token))).status, 200);
      t.deepEqual(
        seen.filter(({ authorization }) => authorization),
        [],
      );
    },
  );
}

for (const [language, colorScheme, width, [start, create, back, revoke]] of [
  ['en', 'light', 900, ['New token', 'Create token', 'Back to your account', 'Revoke']],
  ['de', 'dark', 320, ['Neues Token', 'Token erstellen', 'Zurück zu Ihrem Konto', 'Widerrufen']],
]) {
  test.serial(
    `in Chromium, a token is made and revoked on pages that pass axe-core: ${language}`,
    async (t) => {
      const users = { alice: user('pw', 'admin', 'buchhaltung-niederlassung-süddeutschland') };
      const { port, status, store } = await serveTokens(t, { users }, LOCAL);
      const page = await openBrowser(t, { colorScheme, viewport: { width, height: 640 } });
      async function look(name) {
        if (process.env.SCREENSHOTS)
          await page.screenshot({
            path: `${process.env.SCREENSHOTS}/${name}-${language}.png`,
            fullPage: true,
          });
        await page.evaluate(axe.source);
        t.deepEqual(
          (await page.evaluate(() => globalThis.axe.run())).violations.map(({ id }) => id),
          [],
          name,
        );
        t.true(
          await page.evaluate(
            () => globalThis.document.documentElement.scrollWidth <= globalThis.innerWidth,
          ),
        );
      }
      await page.goto(`http://jim.localhost:${port}/auth/account`);
      await signIn(page, 'alice', 'pw');
      await store.updateTenant('jim', { look: { language } });
      await page.reload();
      await press(page, start);
      await page.getByLabel('Name').fill('<i>nightly</i> backup');
      await page.getByLabel('admin').check();
      await look('token-new');
      await press(page, create);
      await look('token-created');
      const token = await page.locator('code').innerText();
      t.is(await status('jim.foo.com/admin', bearer(token)), 200);
      await press(page, back);
      await look('token-list');
      const row = page.getByRole('listitem').filter({ hasText: '<i>nightly</i>' });
      await Promise.all([
        page.waitForNavigation(),
        row.getByRole('button', { name: revoke }).click(),
      ]);
      t.is(await status('jim.foo.com/admin', bearer(token)), 401);
    },
  );
}
