import http from 'node:http';
import test from 'ava';
import { memoryStore } from 'koa-tenant-guard';
import { redeem } from '../support/accounts.js';
import { listen, serve } from '../support/app.js';
import { ADA, COMMON, staff } from '../support/people.js';
import { visitor } from '../support/visitor.js';
import { openBrowser, press, signIn } from './browser.js';
import { gatewayBlock, runProxy } from './proxies.js';

for (const name of ['nginx', 'caddy', 'traefik']) {
  test.serial(`through ${name}, an admin invites, finds, promotes and disables`, async (t) => {
    const backEnd = http.createServer((req, res) => res.end(req.headers['remote-groups']));
    const options = {
      store: memoryStore({ jim: { ...COMMON, users: staff() } }),
      domains: ['localhost'],
      trustedProxies: ['127.0.0.1'],
    };
    const gateway = await serve(t, options, (app, guard) => app.use(guard.forwardAuth()));
    const port = await runProxy(
      t,
      name,
      gatewayBlock(name, gateway.port, await listen(t, backEnd)),
    );
    const [site, page, nina] = [
      `http://jim.localhost:${port}`,
      await openBrowser(t),
      visitor(port),
    ];

    await page.goto(`${site}/auth/people`);
    await signIn(page, ADA, 'pw');
    await press(page, 'Invite someone');
    await page.getByLabel('Email address').fill('nina+x@new.example');
    await page.getByLabel('editor').check();
    await press(page, 'Create link');
    const link = await page.locator('code').innerText();
    t.is(new URL(link).origin, site);
    await redeem(nina, link);
    t.is((await nina.send(site)).body, 'editor');

    await page.goto(`${site}/auth/people`);
    await page.getByRole('searchbox').fill('a+x@');
    await press(page, 'Search');
    await press(page, 'Manage');
    await page.getByLabel('admin').check();
    await press(page, 'Save roles');
    t.is((await nina.send(site)).body, 'admin,editor');
    await press(page, 'Manage: nina');
    await press(page, 'Disable');
    t.is(await nina.status(site), 401);
  });
}
