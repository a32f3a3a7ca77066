import test from 'ava';
import { serveAccounts } from '../support/accounts.js';

const required = { account: { secondFactor: 'required' } };

test('a password leads only half way where a second factor is owed', async (t) => {
  const { me } = await serveAccounts(t, required);
  const { status, headers } = await me.signIn('alice', { next: '/admin' });
  t.deepEqual([status, headers.location], [303, '/auth/verify?next=%2Fadmin']);
  t.is(await me.user(), undefined);
  t.is(await me.status('jim.foo.com/auth/account'), 401);

  const json = { username: 'alice', password: 'pw' };
  t.like(await me.send('jim.foo.com/auth/login', { json }), {
    status: 401,
    body: { next: 'verify' },
  });
});

test('a session from before a factor was required counts no more', async (t) => {
  const { me, store } = await serveAccounts(t);
  await me.signIn();
  t.is(await me.user(), 'alice');
  await store.updateTenant('jim', required);
  t.is(await me.user(), undefined);
});
