import test from 'ava';
import { MemorySessions } from '../../dist/authentication/session/memory-sessions.js';
import { keyOf, randomId } from '../../dist/authentication/session/session.js';
import { serve } from '../support/app.js';
import { read as readFile, ROOT } from '../support/files.js';
import { CLIENT, serveProvider, toldIn } from '../support/providers.js';
import { visitor } from '../support/visitor.js';

const START = 'jim.foo.com/auth/oidc';
const events = { 'http://schemas.openid.net/event/backchannel-logout': {} };
const now = () => Math.floor(Date.now() / 1000);

/** Counts the records that the store's lists give. */
async function serveSessions(t, settings, sessions = new MemorySessions()) {
  const read = { records: 0 };
  for (const method of ['list', 'listByClaim'].filter((name) => sessions[name])) {
    const call = sessions[method].bind(sessions);
    sessions[method] = (...args) => {
      const found = call(...args);
      read.records += found.length;
      return found;
    };
  }
  const served = await serveProvider(t, settings, {}, { signIn: { sessions } });
  const tokenFor = (claims) => served.mock.token({ aud: CLIENT.clientId, events, ...claims });
  const logOut = (token, port = served.port) =>
    visitor(port).status('jim.foo.com/auth/oidc/logout', { form: { logout_token: token } });
  return { ...served, sessions, read, tokenFor, logOut };
}

for (const names of [{}, { sid: 'one' }, { sub: undefined, sid: 'one' }]) {
  test.serial(
    `a logout token for ${Object.keys(names)} spares a newer session when any server gets it again`,
    async (t) => {
      const { me, mock, store, sessions, tokenFor, logOut } = await serveSessions(t);
      const other = await serve(t, { store, signIn: { sessions }, providerNetworks: ['loopback'] });
      const iat = now();
      mock.claims = { sid: 'one', iat };
      await me.follow(START);
      const token = await tokenFor({ ...names, iat, jti: 'first' });
      t.deepEqual([await logOut(token), await me.user()], [200, undefined]);
      await me.follow(START);
      t.deepEqual(
        [await logOut(token), await logOut(token, other.port), await me.user()],
        [200, 200, 'ann'],
      );
      await logOut(await tokenFor({ ...names, iat, jti: 'second' }));
      t.is(await me.user(), undefined);
    },
  );
}

test.serial(
  'a logout token that arrives late spares a session that began after it was made',
  async (t) => {
    const { me, tokenFor, logOut } = await serveSessions(t);
    await me.follow(START);
    t.deepEqual(
      [await logOut(await tokenFor({ iat: now() - 120 })), await me.user()],
      [200, 'ann'],
    );
  },
);

test.serial('a logout that the store failed can be sent again', async (t) => {
  const { me, sessions, tokenFor, logOut } = await serveSessions(t);
  await me.follow(START);
  const token = await tokenFor();
  sessions.remove = () => Promise.reject(new Error('down'));
  t.is(await logOut(token), 503);
  delete sessions.remove;
  t.deepEqual([await logOut(token), await me.user()], [200, undefined]);
});

const byName = { username: 'preferred_username' };
const released = () => Object.assign(new MemorySessions(), { listByClaim: undefined });

for (const [what, settings, names, records, makeStore] of [
  ['by sub', byName, { sub: 'id-3' }, 1],
  ['by sid', byName, { sub: undefined, sid: 'sid-3' }, 1],
  ['by sub, in a store without listByClaim', {}, { sub: 'id-3' }, 1, released],
  ['by sid, in a store without listByClaim', {}, { sub: undefined, sid: 'sid-3' }, 5, released],
]) {
  test.serial(`a logout ${what} reads ${records} of 5 sessions`, async (t) => {
    const { mock, port, read, tokenFor, logOut } = await serveSessions(t, settings, makeStore?.());
    const people = [0, 1, 2, 3, 4].map(() => visitor(port));
    for (const [i, each] of people.entries()) {
      mock.claims = { sub: `id-${i}`, sid: `sid-${i}`, preferred_username: `user${i}` };
      await each.follow(START);
    }
    read.records = 0;
    t.is(await logOut(await tokenFor(names)), 200);
    t.is(read.records, records);
    const signedIn = await Promise.all(people.map(async (each) => Boolean(await each.user())));
    t.deepEqual(signedIn, [true, true, true, false, true]);
  });
}

test.serial('while the provider is down, logouts are 503 with one report', async (t) => {
  const { mock, problems, tokenFor, logOut } = await serveSessions(t);
  mock.handlers = { '/jwks': (req, res) => res.writeHead(500).end() };
  for (let i = 0; i < 3; i++) t.is(await logOut(await tokenFor()), 503);
  t.is(toldIn(problems).length, 1);
});

for (const [release, attributes] of [
  ['0.2', {}],
  ['0.3', { team: 'north' }],
]) {
  test.serial(`a session that ${release} stored goes on, and a logout finds it`, async (t) => {
    const { oidc, owner, data } = JSON.parse(
      readFile(ROOT, `test/fixtures/oidc-sessions/${release}.json`),
    );
    const { store, change, sessions, tokenFor, logOut } = await serveSessions(t);
    const [id, usedAt] = [randomId(), Date.now()];
    const times = { createdAt: usedAt, usedAt, expiresAt: usedAt + 600_000 };
    const record = { tenant: 'jim', kind: 'session', owner, ...times, data };
    const add = () => sessions.add(keyOf('jim', id), record, { owner: 9, tenant: 9 });
    add();
    await logOut(await tokenFor({ sub: undefined, sid: 'one' }));
    t.is(sessions.get(keyOf('jim', id)), undefined);

    change({ oidc });
    add();
    const { get } = await serve(t, { store, signIn: { sessions } }, (app, guard) =>
      app.use(guard).use((ctx) => (ctx.body = ctx.state.user)),
    );
    const { body } = await get('jim.foo.com/admin', { headers: { cookie: `tenant-guard=${id}` } });
    t.deepEqual([body.username, body.attributes], ['ann', attributes]);
  });
}
