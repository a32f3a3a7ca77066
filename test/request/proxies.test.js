import assert from 'node:assert';
import { once } from 'node:events';
import http from 'node:http';
import { isIP } from 'node:net';
import path from 'node:path';
import test from 'ava';
import { testClient } from 'koa-tenant-guard/testing';
import { parseAddress } from '../../dist/request/address.js';
import { forwardedValue, traceRoute } from '../../dist/request/proxies.js';
import { BUILT_IN_NETWORKS, parseRanges } from '../../dist/request/ranges.js';
import { echo, everywhere, fixture, send, serve } from '../support/app.js';
import { folderWith } from '../support/files.js';
import { forAll, textOf } from '../support/property.js';

const forged = {
  'x-forwarded-host': 'tim.foo.com',
  'x-forwarded-for': '192.168.1.5',
  'x-forwarded-proto': 'https',
};

test('forwarded headers from an untrusted peer are ignored, whatever app.proxy says', async (t) => {
  const { get, status, problems } = await serve(
    t,
    { trustedProxies: ['10.0.0.0/24'] },
    (app, guard) => {
      app.proxy = true;
      app
        .use(guard)
        .use(
          (ctx) => (ctx.body = [ctx.state.tenant.id, ctx.ip, ctx.host, ctx.hostname, ctx.protocol]),
        );
    },
  );
  const { body } = await get('JIM.foo.com:81/public', { headers: forged });
  t.deepEqual(body, ['jim', '127.0.0.1', 'JIM.foo.com:81', 'jim.foo.com', 'http']);
  t.is(await status('jim.foo.com/internal', { headers: forged }), 403);
  t.deepEqual(
    problems.map(({ code }) => code),
    ['ERR_UNTRUSTED_PROXY'],
  );
});

test('a public peer that forges headers causes no warning', async (t) => {
  const { app, problems } = await serve(t);
  const { body } = await testClient(app)('jim.foo.com/public', {
    ip: '203.0.113.9',
    headers: forged,
  });
  t.like(body, { tenant: 'jim', ip: '203.0.113.9' });
  t.deepEqual(problems, []);
});

for (const [header, client] of [
  ['192.168.1.5, 203.0.113.9', '203.0.113.9'],
  ['203.0.113.9, 192.168.1.5,10.0.0.3', '192.168.1.5'],
  ['10.0.0.9, 10.0.0.3', '10.0.0.9'],
  ['192.168.1.5:50123', '192.168.1.5'],
  ['[2001:db8::5]:443', '2001:db8::5'],
  ['2001:db8::5:443', '2001:db8::5:443'],
  ['::ffff:c0a8:105', '192.168.1.5'],
  ['fe80::1%a-b.c', 'fe80::1'],
  ['unknown, 192.168.1.5', '192.168.1.5'],
  ['192.168.1.5, unknown', ''],
  ['192.168.1.5,', ''],
  ['0300.168.1.5', ''],
  [undefined, '127.0.0.1'],
]) {
  test(`X-Forwarded-For ${header} names the client "${client}"`, async (t) => {
    const { get } = await serve(t);
    t.is((await get('jim.foo.com/public', { ip: header })).body.ip, client);
  });
}

for (const access of [
  "hasIpAddress('192.168.0.0/16')",
  "not hasIpAddress('203.0.113.0/24')",
  "request.ip != '203.0.113.9'",
  'isCompanyInternal()',
]) {
  test(`${access} denies a client whose address is unknown`, async (t) => {
    const { status } = await serve(t, { store: fixture({ rules: everywhere(access) }) });
    t.is(await status('jim.foo.com/', { ip: 'unknown, 192.168.1.5' }), 200);
    t.is(await status('jim.foo.com/', { ip: '192.168.1.5, unknown', as: 'alice:pw' }), 403);
  });
}

for (const [ip, hosts, protocols, tenant, secure] of [
  ['203.0.113.9', 'tim.foo.com', 'https', 'tim', true],
  ['203.0.113.9', 'tim.foo.com, jim.foo.com', 'https, http', 'jim', false],
  ['203.0.113.9, 10.0.0.3', 'jim.foo.com, tim.foo.com, app.lan', 'http, https, http', 'tim', true],
  ['203.0.113.9, 10.0.0.3, 10.0.0.4', 'tim.foo.com, app.lan', 'HTTPS', 'tim', true],
]) {
  test(`after the hops ${ip}, the forwarded host ${hosts} is ${tenant}`, async (t) => {
    const { get } = await serve(t, {}, (app, guard) =>
      app.use(guard).use(async (ctx) => {
        ctx.body = [
          ctx.state.tenant.id,
          ctx.hostname,
          ctx.secure,
          await guard.evaluate(ctx, 'isSecure()'),
        ];
      }),
    );
    const headers = { 'x-forwarded-host': hosts, 'x-forwarded-proto': protocols };
    t.deepEqual((await get('app.lan/public', { ip, headers })).body, [
      tenant,
      `${tenant}.foo.com`,
      secure,
      secure,
    ]);
  });
}

test('an IPv4-mapped peer is trusted by its IPv4 range', async (t) => {
  const { app } = await serve(t);
  const { body } = await testClient(app)('jim.foo.com/internal', {
    ip: '::ffff:10.0.0.2',
    headers: forged,
  });
  t.like(body, { tenant: 'tim', ip: '192.168.1.5' });
});

for (const [trustedProxies, internal] of [
  [['unix'], 200],
  [['loopback'], 403],
]) {
  test(`a unix socket with ${trustedProxies} trusted answers ${internal} to a forwarded address`, async (t) => {
    const { app } = await serve(t, { trustedProxies });
    const socketPath = path.join(folderWith(t), 'app.sock');
    const server = http.createServer(app.callback()).listen(socketPath);
    t.teardown(() => server.close());
    await once(server, 'listening');
    t.is(
      (await send(0, 'jim.foo.com/internal', { socketPath, ip: '192.168.1.5' })).status,
      internal,
    );
    t.is((await send(0, 'jim.foo.com/public', { socketPath })).status, 200);
  });
}

test('hasAnyIpAddressBehindProxy trusts its range for that call alone', async (t) => {
  const rules = everywhere("hasAnyIpAddressBehindProxy('172.16.0.0/24', '192.168.0.0/16')");
  const { get, status } = await serve(t, { store: fixture({ rules }) });
  t.like(await get('jim.foo.com/', { ip: '192.168.1.5, 172.16.0.1' }), {
    status: 200,
    body: { ip: '172.16.0.1' },
  });
  t.is(await status('jim.foo.com/', { ip: '192.168.1.5, 172.16.1.1' }), 403);
});

test("an app's own ip accessor gives way behind the guard, and stays on ignored paths", async (t) => {
  const { get } = await serve(t, { ignore: ['/healthz'] }, (app, guard) => {
    Object.defineProperty(app.request, 'ip', { get: () => 'own' });
    app.use(guard).use(echo);
  });
  t.is((await get('jim.foo.com/public', { ip: '203.0.113.9' })).body.ip, '203.0.113.9');
  t.is((await get('jim.foo.com/healthz')).body.ip, 'own');
});

test('any forwarded header gives an address or none, and what a client prepends changes nothing', async (t) => {
  const trusted = { ranges: parseRanges('10.0.0.0/24', BUILT_IN_NETWORKS), unix: false };
  const peer = parseAddress('10.0.0.2');
  const text = textOf(
    '10.0.0.3',
    '1.2.3.4',
    '::',
    'ffff',
    ':',
    '80',
    ',',
    ' ',
    '[',
    ']',
    '%',
    '.',
    'x',
  );
  await t.notThrowsAsync(
    forAll(
      [text],
      (header) => {
        const { client } = traceRoute(peer, header, trusted);
        assert.ok(client === undefined || isIP(client.text));
        const honest = traceRoute(peer, `${header}, 203.0.113.9`, trusted);
        assert.equal(honest.client.text, '203.0.113.9');
        assert.equal(forwardedValue(`${header}, jim.foo.com`, honest.hops), 'jim.foo.com');
      },
      3000,
    ),
  );
});
