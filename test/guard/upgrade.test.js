import { once } from 'node:events';
import net from 'node:net';
import test from 'ava';
import { WebSocket, WebSocketServer } from 'ws';
import { basic, fixture, serve, user } from '../support/app.js';
import { eventually, gate } from '../support/waiting.js';

test('a WebSocket handshake is refused or allowed like a request', async (t) => {
  const { server, guard, port } = await serve(t);
  const verifyClient = async ({ req }, done) => {
    const { allowed, status, headers, state } = await guard.authorizeUpgrade(req);
    req.state = state;
    done(allowed, status, undefined, headers);
  };
  new WebSocketServer({ server, verifyClient }).on('connection', (socket, { state }) => {
    socket.close(1000, `${state.user.username} at ${state.tenant.id}`);
  });
  const connect = (host, as) =>
    new Promise((resolve) => {
      new WebSocket(`ws://127.0.0.1:${port}/admin`, {
        headers: { host, ...(as && { authorization: basic(as) }) },
      })
        .on('close', (_, reason) => resolve(String(reason)))
        .on('unexpected-response', (_, { statusCode, headers }) =>
          resolve([statusCode, headers['www-authenticate']]),
        );
    });

  t.is(await connect('jim.foo.com', 'alice:pw'), 'alice at jim');
  t.deepEqual(await connect('jim.foo.com'), [401, 'Basic realm="jim", charset="UTF-8"']);
  t.deepEqual(await connect('jim.foo.com', 'carol:pw'), [403, undefined]);
  t.deepEqual(await connect('tim.foo.com', 'alice:pw'), [
    401,
    'Basic realm="tim", charset="UTF-8"',
  ]);
  t.deepEqual(await connect('nobody.foo.com'), [404, undefined]);
});

test('a reset during the check of a handshake does not end the process', async (t) => {
  const slow = gate();
  const users = { findUser: async () => (await slow.pass(), user('pw')) };
  const { server, guard, port } = await serve(t, { store: fixture({ users }) });
  const client = net.connect(port, '127.0.0.1');
  client.write(
    `GET /admin HTTP/1.1\r\nHost: jim.foo.com\r\nConnection: upgrade\r\nUpgrade: websocket\r\nAuthorization: ${basic('x:pw')}\r\n\r\n`,
  );
  const [request, socket] = await once(server, 'upgrade');
  const decision = guard.authorizeUpgrade(request);
  await slow.reached;
  client.resetAndDestroy();
  await eventually(t, () => socket.resume().destroyed, true);
  slow.open();
  t.like(await decision, { status: 403, clientAddress: '127.0.0.1' });
});
