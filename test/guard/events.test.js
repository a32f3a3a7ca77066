import test from 'ava';
import { Strategy as BearerStrategy } from 'passport-http-bearer';
import { echo, fixture, serve, user } from '../support/app.js';
import { serveProvider } from '../support/providers.js';
import { serveForm, visitor } from '../support/visitor.js';
import { eventually, times } from '../support/waiting.js';

/** `take` gives the events since it was last called, each as a line. */
function listener() {
  const events = [];
  const line = ({ type, username, strategy, cause }) =>
    [type, username, strategy, cause].filter(Boolean).join(' ');
  return { events, onEvent: (event) => events.push(event), take: () => events.splice(0).map(line) };
}

test('a sign-in by the form is an event with its time, client and context', async (t) => {
  const heard = [];
  const { me } = await serveForm(t, {}, { onEvent: (...both) => heard.push(both) });
  await me.signIn('alice', {}, { headers: { 'x-forwarded-for': '203.0.113.9' } });
  await me.user();
  const [[{ time, ...event }, ctx], ...others] = heard;
  t.deepEqual(event, {
    type: 'signed-in',
    tenant: 'jim',
    username: 'alice',
    actor: undefined,
    strategy: 'form',
    clientAddress: '203.0.113.9',
  });
  t.is(new Date(time).toISOString(), time);
  t.deepEqual([ctx.path, others], ['/auth/login', []]);
});

test('signing out is an event only for someone who was signed in', async (t) => {
  const { onEvent, take } = listener();
  const { me } = await serveForm(t, {}, { onEvent });
  await me.signIn();
  await me.send('jim.foo.com/auth/logout', { form: {} });
  await me.send('jim.foo.com/auth/logout', { form: {} });
  t.deepEqual(take(), ['signed-in alice form', 'signed-out alice form']);
});

for (const [username, password, name, cause] of [
  ['alice', 'hunter2', 'alice ', 'wrong-password'],
  ['hunter2', 'pw', '', 'unknown-user'],
  ['dora', 'pw', 'dora ', 'user-disabled'],
  ['nell', 'hunter2', 'nell ', 'no-password'],
  ['hunter2\t', 'pw', '', 'malformed'],
]) {
  test(`a failure with the cause ${cause} names a stored user only, and no secret`, async (t) => {
    const { onEvent, events, take } = listener();
    const users = { alice: user('pw'), dora: { ...user('pw'), enabled: false }, nell: {} };
    const { me, status } = await serveForm(t, { users }, { onEvent });
    for (let i = 0; i < 2; i++) {
      await me.signIn(username, { password });
      await status('jim.foo.com/', { as: `${username}:${password}` });
    }
    t.notRegex(JSON.stringify(events), /hunter2/);
    t.deepEqual(
      take(),
      ['form', 'basic', 'form'].map((way) => `sign-in-failed ${name}${way} ${cause}`),
    );
  });
}

test('repeat requests under Basic make no event, also at once and across a reload', async (t) => {
  const { onEvent, take } = listener();
  const { status, guard } = await serve(t, { onEvent });
  await times(5, () => status('jim.foo.com/', { as: 'alice:pw' }));
  guard.invalidate();
  await status('jim.foo.com/', { as: 'alice:pw' });
  await status('jim.foo.com/');
  t.is(await status('jim.foo.com/admin', { as: 'carol:pw' }), 403);
  t.deepEqual(take(), ['signed-in alice basic', 'signed-in carol basic']);
});

test("an app's strategy signs in once, and a token that a later one takes is no failure", async (t) => {
  const { onEvent, take } = listener();
  const taking = (right) => () =>
    new BearerStrategy((token, done) => done(null, token === right && { username: right }));
  const { status } = await serve(t, {
    onEvent,
    store: fixture({ strategies: ['one', 'two'] }),
    strategies: { one: taking('ann'), two: taking('bea') },
  });
  for (const token of ['bea', 'bea', 'wrong', 'wrong'])
    await status('jim.foo.com/', { headers: { authorization: `Bearer ${token}` } });
  t.deepEqual(take(), ['signed-in bea two', 'sign-in-failed one refused']);
});

test('a provider makes events by oidc and by jwt', async (t) => {
  const { onEvent, take } = listener();
  const { me, mock, port, status, change } = await serveProvider(t, {}, {}, { onEvent });
  await me.follow('jim.foo.com/auth/oidc');
  await visitor(port).send('jim.foo.com/auth/oidc/callback?state=old');
  const [good, expired] = [await mock.token(), await mock.token({ exp: 1 })];
  for (const token of [good, good, expired, expired, 'a.b.c'])
    await status('jim.foo.com/', { headers: { authorization: `Bearer ${token}` } });
  t.deepEqual(take(), [
    'signed-in ann oidc',
    'sign-in-failed oidc stale-attempt',
    'signed-in ann jwt',
    'sign-in-failed jwt expired-token',
    'sign-in-failed jwt invalid-token',
  ]);
  await me.send('jim.foo.com/auth/logout', { form: {} });
  change({ users: { ann: { enabled: false } } });
  await me.follow('jim.foo.com/auth/oidc');
  t.deepEqual(take(), ['signed-out ann oidc', 'sign-in-failed ann oidc user-disabled']);
});

for (const [name, expected] of [
  ['alice', 'blocked alice basic'],
  ['hunter2', 'blocked basic'],
]) {
  test(`a block of ${name} is one event, when it begins`, async (t) => {
    const { onEvent, take } = listener();
    const { status } = await serve(t, { onEvent });
    await times(10, (i) => status('jim.foo.com/', { as: `${name}:${i}` }));
    t.deepEqual(
      take().filter((line) => !line.startsWith('sign-in-failed')),
      [expected],
    );
    t.is(await status('jim.foo.com/', { as: `${name}:pw` }), 429);
    t.deepEqual(take(), []);
  });
}

test('sessions that code or a change ends are an event, as are signIn and signOut', async (t) => {
  const { onEvent, take } = listener();
  const { me, guard, store } = await serveForm(t, {}, { onEvent }, (app, guard) =>
    app.use(guard).use(async (ctx) => {
      await (ctx.path === '/public/in' ? guard.signIn(ctx, 'carol') : guard.signOut(ctx));
      echo(ctx);
    }),
  );
  for (const path of ['in', 'out', 'in']) await me.send(`jim.foo.com/public/${path}`);
  await guard.endSessions('jim', 'carol');
  await me.signIn();
  t.deepEqual(take(), [
    'signed-in carol form',
    'signed-out carol form',
    'signed-in carol form',
    'sessions-ended carol',
    'signed-in alice form',
  ]);
  await store.putUser('jim', 'alice', user('new'));
  await eventually(t, take, ['sessions-ended alice']);
});

for (const [what, onEvent, codes] of [
  ['throws', () => JSON.parse(''), ['ERR_HOOK']],
  ['rejects', async () => JSON.parse(''), ['ERR_HOOK']],
  ['never answers', () => new Promise(() => {}), []],
]) {
  test(`a listener that ${what} harms nothing`, async (t) => {
    const { me, problems } = await serveForm(t, {}, { onEvent });
    t.is((await me.signIn()).status, 303);
    t.is(await me.user(), 'alice');
    t.deepEqual(
      problems.map(({ code }) => code).filter((code) => code !== 'ERR_PLAIN_HTTP'),
      codes,
    );
  });
}
