import http from 'node:http';
import test from 'ava';
import { listen } from '../support/app.js';
import { folderWith, write } from '../support/files.js';
import { startGateway } from '../support/gateway.js';
import { openBrowser, press } from './browser.js';
import { ANN, startGlewlwyd } from './glewlwyd.js';
import { gatewayBlock, runProxy } from './proxies.js';

const tenantFile = (id, issuer) => `
strategies: [oidc]
oidc:
  issuer: ${issuer}
  clientId: ${id}-shop_1
  clientSecret: a-secret_of-${id}
  clientAuth: basic
  scopes: [openid]
  label: Company login
  username: email
  trustEmail: true
  link: required
rules:
  - path: /**
    access: isAuthenticated()
`;

test('behind Traefik, a person signs in at one tenant through Glewlwyd, and is refused at the other', async (t) => {
  const glewlwyd = await startGlewlwyd(t);
  const folder = folderWith(t);
  write(folder, {
    'tenants/jim/tenant.yaml': tenantFile('jim', glewlwyd.issuer),
    'tenants/jim/users.yaml': 'ann@jim.example: { roles: [admin] }\n',
    'tenants/tim/tenant.yaml': tenantFile('tim', glewlwyd.issuer),
    'tenants/tim/users.yaml': 'bob@tim.example: { roles: [admin] }\n',
    'guard.mjs': `
      import { directoryStore, tenantGuard } from '${import.meta.resolve('koa-tenant-guard')}';
      export default tenantGuard({
        domains: ['localhost'],
        store: directoryStore('tenants'),
        providerNetworks: ['127.0.0.1'],
      });`,
  });
  const gateway = await startGateway(t, ['--config', 'guard.mjs'], { cwd: folder });
  const hostsServed = [];
  const backEnd = http.createServer(({ headers }, res) => {
    hostsServed.push(headers.host);
    res.setHeader('content-type', 'application/json').end(JSON.stringify(headers));
  });
  const block = gatewayBlock('traefik', gateway.port, await listen(t, backEnd));
  const port = await runProxy(t, 'traefik', block);
  const [jim, tim] = ['jim', 'tim'].map((id) => `http://${id}.localhost:${port}`);
  for (const [id, origin] of Object.entries({ jim, tim }))
    await glewlwyd.addClient(
      { clientId: `${id}-shop_1`, clientSecret: `a-secret_of-${id}` },
      origin,
    );

  const page = await openBrowser(t);
  /** Goes on from Glewlwyd's page, and gives the response that the tenant ends on. */
  async function consent(origin) {
    const arrival = page.waitForNavigation({ url: `${origin}/**` });
    await page.getByRole('button', { name: 'Continue' }).click();
    return arrival;
  }

  await page.goto(`${jim}/orders?page=2`);
  await press(page, 'Company login');
  await page.locator('#username').fill(ANN.username);
  await page.locator('#password').fill(ANN.password);
  await page.locator('#loginbut').click();
  const atJim = await consent(jim);
  t.is(atJim.url(), `${jim}/orders?page=2`);
  t.like(await atJim.json(), {
    'remote-tenant': 'jim',
    'remote-email': 'ann@jim.example',
    'remote-groups': 'admin',
  });

  // Neither her session at jim, nor its cookie, nor her account at the same provider opens tim.
  const cookies = await page.context().cookies(jim);
  await page.context().addCookies(cookies.map(({ name, value }) => ({ name, value, url: tim })));
  await page.goto(`${tim}/orders`);
  t.is(new URL(page.url()).pathname, '/auth/login');
  await press(page, 'Company login');
  t.is((await consent(tim)).status(), 401);
  t.regex(await page.getByRole('alert').innerText(), /Company login did not sign you in/);
  t.deepEqual([...new Set(hostsServed)], [new URL(jim).host]);
  t.is((await page.goto(`${jim}/orders`)).url(), `${jim}/orders`);
});
