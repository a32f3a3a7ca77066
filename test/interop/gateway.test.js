import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import test from 'ava';
import { WebSocket, WebSocketServer } from 'ws';
import { basic, fixture, listen, RULES, send, sendRaw, serve, user } from '../support/app.js';
import { CLIENT, startMock } from '../support/providers.js';
import { HTML, visitor } from '../support/visitor.js';
import { openBrowser, opensSocket, press, signIn } from './browser.js';
import { gatewayBlock, runProxy } from './proxies.js';

/** A proxy, the gateway, and a back end without Koa that echoes what it got. */
async function startAll(t, name, domain = 'foo.com') {
  const seen = [];
  const backEnd = http.createServer((req, res) => {
    seen.push(req.url);
    if (req.url === '/cached') res.setHeader('cache-control', 'max-age=60');
    res.setHeader('content-type', 'application/json').end(JSON.stringify(req.headers));
  });
  // Node's parser refuses raw UTF-8 in a target, which other servers take.
  backEnd.on('clientError', ({ code }, socket) =>
    socket.end(
      code === 'HPE_INVALID_URL'
        ? 'HTTP/1.1 200 OK\r\nContent-Length: 0\r\nConnection: close\r\n\r\n'
        : '',
    ),
  );
  new WebSocketServer({ server: backEnd }).on('connection', (socket) => socket.close());
  const rules = [{ path: '/public/**', methods: ['PUT'], access: 'denyAll' }, ...RULES];
  const users = { alice: user('pw', 'admin'), Ян: user('pw') };
  const oidc = { issuer: (await startMock(t)).issuer, ...CLIENT };
  const tenants = fixture({ rules, users, oidc, strategies: ['form', 'basic', 'oidc'] });
  const store = {
    getTenant: (id) => (id === 'down' ? Promise.reject(new Error('down')) : tenants.getTenant(id)),
  };
  const options = {
    store,
    domains: [domain],
    trustedProxies: ['127.0.0.1'],
    providerNetworks: ['127.0.0.1'],
  };
  const gateway = await serve(t, options, (app, guard) => app.use(guard.forwardAuth()));
  const port = await runProxy(t, name, gatewayBlock(name, gateway.port, await listen(t, backEnd)));
  return { port, gateway, backEnd, seen, get: (url, request) => send(port, url, request) };
}

/** Sends a request with these Upgrade lines, and gives the Upgrade header that the back end saw. */
async function upgradeSeen({ port, backEnd }, protocols) {
  const socket = net.connect(port, '127.0.0.1');
  const lines = protocols.map((each) => `Upgrade: ${each}\r\n`).join('');
  socket.write(`GET /public HTTP/1.1\r\nHost: jim.foo.com\r\nConnection: Upgrade\r\n${lines}\r\n`);
  const [{ headers }] = await Promise.race([once(backEnd, 'request'), once(backEnd, 'upgrade')]);
  socket.destroy();
  return headers.upgrade;
}

const identityIn = (headers) =>
  Object.entries(headers)
    .filter(([name, value]) => /^(?:remote|guard)/.test(name) && value)
    .sort();

for (const name of ['nginx', 'caddy', 'traefik']) {
  test.serial(`through ${name}, an open path gives no tunnel but a WebSocket`, async (t) => {
    const all = await startAll(t, name);
    t.is(await upgradeSeen(all, ['WebSocket']), 'websocket');
    for (const protocol of ['h2c', 'websocket, h2c', 'TLS/1.2'])
      t.is(await upgradeSeen(all, [protocol]), undefined, protocol);
    t.regex((await upgradeSeen(all, ['h2c', 'websocket'])) ?? '', /^(?:websocket)?$/);
  });

  test.serial(
    `through ${name}, the real request is judged, and the back end sees only our values`,
    async (t) => {
      const { get, port, seen } = await startAll(t, name);
      const lies = {
        'x-forwarded-uri': '/public',
        'x-original-url': '/public',
        'x-forwarded-method': 'GET',
        'x-forwarded-for': '192.168.1.1',
        'x-forwarded-host': 'tim.foo.com',
      };
      t.is((await get('jim.foo.com/admin', { headers: lies })).status, 401);
      t.is((await get('jim.foo.com/public', { headers: lies, method: 'PUT' })).status, 403);
      t.is(
        (await get('jim.foo.com/internal', { headers: lies, localAddress: '127.0.0.9' })).status,
        403,
      );
      for (const path of ['/public/..;/admin', '/admin;x=1/y'])
        t.is((await get(`jim.foo.com${path}`)).status, 400, path);
      // Later versions of Traefik resolve dot segments before they ask.
      const refusals = name === 'traefik' ? [400, 401] : [400];
      for (const path of ['/public/../admin', '/auth/../admin'])
        t.true(refusals.includes((await get(`jim.foo.com${path}`)).status), path);
      t.is(await sendRaw(port, 'GET /public HTTP/1.1', 'Host: jim.foo.com,tim.foo.com'), 400);
      t.deepEqual(seen, []);

      const raw = Buffer.from('GET /public?q=voilà HTTP/1.1').toString('latin1');
      t.is(await sendRaw(port, raw, 'Host: jim.foo.com'), 200);

      const forged = {
        'Remote-User': 'root',
        Remote_User: 'root',
        'Remote-Groups': 'admin',
        'Guard-Cookie': 'x=1',
        connection: 'Remote-User, Remote-Tenant',
      };
      t.deepEqual(identityIn((await get('jim.foo.com/public', { headers: forged })).body), [
        ['remote-tenant', 'jim'],
      ]);
      const { body } = await get('jim.foo.com/x', {
        as: 'Ян:pw',
        headers: forged,
        method: 'POST',
        body: { a: 1 },
      });
      t.deepEqual(identityIn(body), [
        ['remote-tenant', 'jim'],
        ['remote-user', '%D0%AF%D0%BD'],
      ]);
      t.is(body.authorization, undefined);
    },
  );

  test.serial(
    `through ${name}, refusals keep their status, and a gateway that is down refuses`,
    async (t) => {
      const { get, gateway, seen } = await startAll(t, name);
      t.regex((await get('jim.foo.com/')).headers['www-authenticate'], /^Basic realm="jim"/);
      t.like(await get('jim.foo.com:8080/a?b', { headers: HTML }), {
        status: 302,
        headers: { location: 'http://jim.foo.com:8080/auth/login?next=%2Fa%3Fb' },
      });
      t.is((await get('kim.foo.com/')).status, 404);
      t.like(await get('down.foo.com/'), { status: 503, headers: { 'retry-after': '1' } });
      for (let i = 0; i < 10; i++) await get('jim.foo.com/', { as: `alice:${i}` });
      const blocked = await get('jim.foo.com/', { as: 'alice:pw' });
      t.true(blocked.status === 429 && blocked.headers['retry-after'] > 200);
      gateway.server.close().closeAllConnections();
      t.is(
        (await get('jim.foo.com/public')).status,
        { nginx: 503, caddy: 502, traefik: 500 }[name],
      );
      t.deepEqual(seen, []);
    },
  );

  test.serial(
    `through ${name}, fifty requests take one connection, and WebSockets and single sign-on work`,
    async (t) => {
      const { get, gateway, port } = await startAll(t, name);
      let connections = 0;
      gateway.server.on('connection', () => connections++);
      for (let i = 0; i < 50; i++)
        t.is((await get('jim.foo.com/', { as: 'alice:pw' })).status, 200);
      t.is(connections, 1);

      const socket = new WebSocket(`ws://127.0.0.1:${port}/admin`, {
        headers: { host: 'jim.foo.com', authorization: basic('alice:pw') },
      });
      t.is((await once(socket, 'upgrade'))[0].statusCode, 101);

      const me = visitor(port);
      const { body } = await me.follow('jim.foo.com/auth/oidc');
      t.is(body['remote-user'], 'ann');
      t.falsy(body.cookie);
      const large = `a=${'x'.repeat(6000)}`;
      t.is(
        (await me.send('jim.foo.com/', { headers: { cookie: `${me.cookie()}; ${large}` } })).body
          .cookie,
        large,
      );
    },
  );

  test.serial(`through ${name}, a session's pages are neither stored nor framed`, async (t) => {
    const { port, get } = await startAll(t, name);
    const me = visitor(port);
    await me.signIn();
    const cachingOf = async (path, headers) =>
      (await me.send(`jim.foo.com${path}`, { headers })).headers['cache-control'];
    t.is(await cachingOf('/admin', HTML), 'no-store');
    t.is(await cachingOf('/a.css', { accept: 'text/css,*/*' }), undefined);
    t.is(await cachingOf('/cached', HTML), name === 'traefik' ? 'no-store' : 'max-age=60');
    t.is((await get('jim.foo.com/public', { headers: HTML })).headers['cache-control'], undefined);
    for (const [site, status] of Object.entries({ 'same-origin': 200, 'same-site': 403 })) {
      const headers = { ...HTML, 'sec-fetch-dest': 'iframe', 'sec-fetch-site': site };
      t.is((await me.send('jim.foo.com/admin', { headers })).status, status);
    }
  });

  test.serial(`through ${name}, Chromium signs in, opens a WebSocket and signs out`, async (t) => {
    const { port } = await startAll(t, name, 'foo.localhost');
    const [jim, tim] = ['jim', 'tim'].map((id) => `http://${id}.foo.localhost:${port}`);
    const page = await openBrowser(t);
    await page.goto(`${jim}/admin`);
    const headers = await (await signIn(page, 'alice', 'pw')).json();
    t.like(headers, { 'remote-user': 'alice', 'remote-groups': 'admin' });
    t.falsy(headers.cookie);
    t.true(await opensSocket(page, `${jim}/admin`));
    await page.goto(`${tim}/public`);
    t.false(await opensSocket(page, `${jim}/admin`));
    const framed = page.waitForResponse(`${jim}/framed`);
    await page.setContent(`<iframe src="${jim}/framed"></iframe>`);
    t.is((await framed).status(), 403);
    await page.goto(`${jim}/admin/private`);
    await page.goto(`${jim}/auth/login`);
    await press(page, 'Sign out');
    await page.evaluate(() => globalThis.history.go(-2));
    await page.waitForURL(/\/auth\/login\?next=%2Fadmin%2Fprivate$/);
  });
}
