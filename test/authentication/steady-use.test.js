import test from 'ava';
import { MemorySessions } from '../../dist/authentication/session/memory-sessions.js';
import { serveProvider } from '../support/providers.js';
import { serveForm, TLS, travel } from '../support/visitor.js';

/** What a request gives just after a burst of good ones. */
function afterBurst(t, me, good) {
  return async (host, headers) => {
    for (let i = 0; i < 3; i++) t.regex(await me.user('jim.foo.com', { headers: good }), /^a/);
    return me.user(host, { headers });
  };
}

test.serial(
  'a token in steady use opens no other tenant, vouches for no altered one, and ends',
  async (t) => {
    const { me, mock, change } = await serveProvider(t);
    const [token, other] = [await mock.token(), await mock.token({ sub: 'root' })];
    const good = { authorization: `Bearer ${token}` };
    const ask = afterBurst(t, me, good);
    const forged = other.replace(/[^.]*$/, token.split('.')[2]);
    t.is(await ask('jim.foo.com', { authorization: `Bearer ${forged}` }), 401);
    t.is(await ask('tim.foo.com', good), 401);

    await ask('jim.foo.com', good);
    change({ users: { ann: { enabled: false } } });
    t.is(await me.user('jim.foo.com', { headers: good }), 401);
    change({ users: {} });
    await ask('jim.foo.com', good);
    travel(t, 2 * 3_600_000);
    t.is(await me.user('jim.foo.com', { headers: good }), 401);
  },
);

test.serial(
  'a session in steady use opens no other tenant, vouches for no altered id, and ends',
  async (t) => {
    const { me, guard } = await serveForm(t);
    await me.signIn();
    const good = { cookie: me.cookie() };
    const ask = afterBurst(t, me, good);
    const cookie = good.cookie.replace(/=./, (start) => (start === '=a' ? '=b' : '=a'));
    t.is(await ask('jim.foo.com', { cookie }), undefined);
    t.is(await ask('tim.foo.com', good), undefined);

    await ask('jim.foo.com', good);
    await guard.endSessions('jim');
    t.is(await me.user(), undefined);
  },
);

test.serial('a session in steady use is still read by the rules for cookies', async (t) => {
  const { me } = await serveForm(t);
  await me.signIn();
  const cookie = me.cookie();
  const planted = `tenant-guard=${'a'.repeat(43)}`;
  const ask = afterBurst(t, me, { cookie });
  t.is(await ask('jim.foo.com', { cookie: `theme=dark; ${cookie}; lang=en` }), 'alice');
  t.is(await ask('jim.foo.com', { cookie: `${cookie}; ${planted}` }), undefined);
  t.is(await ask('jim.foo.com', { cookie, ...TLS }), undefined);
  for (const at of [-43, -25, -24, -7, -6, -1]) {
    const altered = [...cookie].with(at, cookie.at(at) === 'a' ? 'b' : 'a').join('');
    t.is(await ask('jim.foo.com', { cookie: altered }), undefined, `altered at ${at}`);
  }

  const both = `${cookie}; __Host-${planted}`;
  t.is(
    await afterBurst(t, me, { cookie: both })('jim.foo.com', { cookie: both, ...TLS }),
    undefined,
  );
});

for (const [limit, session] of [
  ['idle', { idleMinutes: 0.5 }],
  ['total', { maxHours: 0.5 / 60 }],
]) {
  test.serial(`a session in steady use ends at its ${limit} time`, async (t) => {
    const { me } = await serveForm(t, { session });
    await me.signIn();
    for (let i = 0; i < 3; i++) t.is(await me.user(), 'alice');
    travel(t, 30_000);
    t.is(await me.user(), undefined);
  });
}

test.serial('each request of a burst puts off the idle time', async (t) => {
  const { me } = await serveForm(t, { session: { idleMinutes: 1 } });
  await me.signIn();
  for (const ms of [0, 0, 20_000, 50_000]) {
    travel(t, ms);
    t.is(await me.user(), 'alice');
  }
});

for (const [what, keyOf] of [
  ['its end', (key) => key],
  ['that ends may have been missed', () => undefined],
]) {
  test.serial(`a session in steady use stops once the store announces ${what}`, async (t) => {
    const sessions = new MemorySessions();
    let announce;
    sessions.watch = (onEnd) => ((announce = onEnd), () => {});
    const { me } = await serveForm(t, {}, { signIn: { sessions } });
    await me.signIn();
    const [[key]] = sessions.list('jim');
    for (let i = 0; i < 3; i++) t.is(await me.user(), 'alice');
    sessions.remove([key]);
    announce(keyOf(key));
    t.is(await me.user(), undefined);
  });
}
