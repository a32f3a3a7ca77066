import { once } from 'node:events';
import http from 'node:http';
import path from 'node:path';
import test from 'ava';
import { WebSocket, WebSocketServer } from 'ws';
import { basic, fixture, RULES, send, sendRaw, serve } from '../support/app.js';
import { folderWith } from '../support/files.js';
import { startProxy } from './proxies.js';

// Proxies connect from 127.0.0.1, and visitors from other loopback addresses.
const [office, outside] = [{ localAddress: '127.0.0.5' }, { localAddress: '127.0.0.9' }];
const rules = [
  { path: '/office', access: "hasIpAddress('127.0.0.5')" },
  { path: '/secure', access: 'isSecure()' },
  ...RULES,
];
const forged = {
  'x-forwarded-for': ['192.168.1.5', '127.0.0.5, 127.0.0.1'],
  'x-forwarded-host': 'tim.foo.com, tim.foo.com, tim.foo.com',
  'x-forwarded-proto': 'https, https, https',
  'x-real-ip': '127.0.0.5',
  forwarded: 'for=127.0.0.5;host=tim.foo.com;proto=https',
};

for (const chain of [
  ['nginx'],
  ['caddy'],
  ['caddy', 'nginx'],
  ['nginx', 'caddy'],
  ['nginx', 'unix'],
]) {
  test.serial(
    `behind ${chain.join(', then ')}, visitors cannot forge where they come from`,
    async (t) => {
      const [outer, inner] = chain;
      const served = await serve(t, {
        store: fixture({ rules }),
        trustedProxies: [inner === 'unix' ? 'unix' : '127.0.0.1'],
      });
      let { server } = served;
      let upstream = `127.0.0.1:${served.port}`;
      if (inner === 'unix') {
        upstream = `unix:${path.join(folderWith(t), 'app.sock')}`;
        await once(
          (server = http.createServer(served.app.callback()).listen(upstream.slice(5))),
          'listening',
        );
        t.teardown(() => server.close());
      } else if (inner) {
        const innerPort = await startProxy(t, inner, 'inner', upstream);
        upstream = `127.0.0.1:${innerPort}`;
        t.is(
          (await send(innerPort, 'jim.foo.com/office', { ...outside, headers: forged })).status,
          403,
        );
      }
      const port = await startProxy(t, outer, 'outer', upstream);
      const status = async (url, request) => (await send(port, url, request)).status;

      t.deepEqual((await send(port, 'jim.foo.com/public', { ...outside, headers: forged })).body, {
        tenant: 'jim',
        ip: '127.0.0.9',
        hostname: 'jim.foo.com',
      });
      for (const url of ['office', 'internal', 'secure'])
        t.is(await status(`jim.foo.com/${url}`, { ...outside, headers: forged }), 403);
      t.is(await status('jim.foo.com/office', office), 200);
      t.is(await status('jim.foo.com/admin', { ...outside, as: 'alice:pw' }), 200);
      t.is(
        await status('tim.foo.com/admin', {
          ...outside,
          as: 'alice:pw',
          headers: { 'x-forwarded-host': 'jim.foo.com' },
        }),
        401,
      );
      for (const target of ['/public/../admin', '/public/..%2Fadmin', '//admin']) {
        t.true(
          [400, 401].includes(await sendRaw(port, `GET ${target} HTTP/1.1`, 'Host: jim.foo.com')),
          target,
        );
      }

      const verifyClient = ({ req }, done) =>
        served.guard.authorizeUpgrade(req).then(({ allowed, status }) => done(allowed, status));
      new WebSocketServer({ server, verifyClient }).on('connection', (socket) => socket.close());
      const handshake = (host) =>
        new Promise((resolve) => {
          new WebSocket(`ws://127.0.0.1:${port}/admin`, {
            ...outside,
            headers: { host, authorization: basic('alice:pw') },
          })
            .on('open', () => resolve(101))
            .on('unexpected-response', (request, response) =>
              resolve(response.resume().statusCode),
            );
        });
      t.deepEqual([await handshake('jim.foo.com'), await handshake('tim.foo.com')], [101, 401]);
      t.deepEqual(served.problems, []);
    },
  );
}
