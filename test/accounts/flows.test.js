import test from 'ava';
import { linkIn, redeem, serveAccounts, STRONG } from '../support/accounts.js';
import { HTML, visitor } from '../support/visitor.js';
import { eventually } from '../support/waiting.js';

test('an invited person chooses a password, and is signed in with their roles', async (t) => {
  const { guard, me, mails } = await serveAccounts(t);
  const { url } = await guard.invite('jim', 'Ann@Example.com', { roles: ['admin'] });
  t.regex(url, /^https:\/\/jim\.foo\.com\/auth\/link\?token=/);
  t.deepEqual([mails[0].to, linkIn(mails[0])], ['Ann@Example.com', url]);
  t.is(await me.status(url), 200);
  t.is((await redeem(me, url, 'password1234')).status, 422);
  t.is((await redeem(me, url)).status, 303);
  t.is((await me.send('jim.foo.com/admin')).body.user, 'ann@example.com');
  t.is(await me.status(url), 410);
  t.is(await guard.invite('jim', 'ann@example.com'), undefined);
});

test('a forgotten password is reset through a mailed link, which ends other sessions', async (t) => {
  const { me, port, mails } = await serveAccounts(t);
  const thief = visitor(port);
  await thief.signIn();
  t.is(
    await me.status('jim.foo.com/auth/forgot', { form: { username: 'ALICE@example.com' } }),
    303,
  );
  await eventually(t, () => mails.length, 1);
  await redeem(me, linkIn(mails[0]));
  t.deepEqual([await me.user(), await thief.user()], ['alice', undefined]);
});

test('a new password keeps this browser signed in, and no other', async (t) => {
  const { me, port } = await serveAccounts(t);
  const other = visitor(port);
  t.is(await me.status('jim.foo.com/auth/account', { headers: HTML }), 302);
  await Promise.all([me.signIn(), other.signIn()]);
  t.regex((await me.send('jim.foo.com/auth/account')).body, /This browser/);
  const change = (current) =>
    me.status('jim.foo.com/auth/account/password', { form: { current, password: STRONG } });
  t.deepEqual([await change('wrong'), await change('pw')], [401, 303]);
  t.deepEqual([await me.user(), await other.user()], ['alice', undefined]);
});
