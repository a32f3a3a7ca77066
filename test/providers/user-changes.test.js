import test from 'ava';
import { MemorySessions } from '../../dist/authentication/session/memory-sessions.js';
import { callbackFor, serveProvider } from '../support/providers.js';
import { eventually } from '../support/waiting.js';

test('a remembered token follows a change to its user, in any letter case', async (t) => {
  const { status, mock, store } = await serveProvider(t);
  const headers = { authorization: `Bearer ${await mock.token({ sub: 'Dave' })}` };
  t.is(await status('jim.foo.com/', { headers }), 200);
  await store.putUser('jim', 'dave', { enabled: false });
  t.is(await status('jim.foo.com/', { headers }), 401);
});

test("disabling a user ends a provider's session under another letter case, with no request", async (t) => {
  const sessions = new MemorySessions();
  const { me, store } = await serveProvider(t, {}, {}, { signIn: { sessions } });
  await me.send(await callbackFor(me));
  t.is(await me.user(), 'ann');
  await store.putUser('jim', 'ANN', { enabled: false });
  await eventually(t, () => sessions.list('jim'), []);
});
