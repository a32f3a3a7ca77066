import test from 'ava';
import { linkIn, redeem, serveAccounts } from '../support/accounts.js';
import { user } from '../support/app.js';
import { forget, settled } from '../support/link-tests.js';
import { serveProvider } from '../support/providers.js';

const ANN = 'ann@example.com';

for (const [password, mayReset] of [
  ['', false],
  ['*', false],
  ['sso', false],
  ['!', false],
  [`!${'x'.repeat(40)}`, false],
  ['!$6$salt$locked-by-passwd', false],
  ['pbkdf2_sha256$600000$salt$digest', true],
  ['$y$j9T$salt$digest', true],
]) {
  test(`a stored password of "${password}" ${mayReset ? 'can be reset' : 'is none, and gets no reset'}`, async (t) => {
    const served = await serveAccounts(t, { users: { [ANN]: { password } } });
    await forget(served, ANN);
    t.is(served.mails.length, Number(mayReset));
    if (mayReset) t.is((await redeem(served.me, linkIn(served.mails[0]))).status, 303);
    else await t.throwsAsync(served.guard.resetLink('jim', ANN), { message: /with a password/ });
  });
}

test("an invitation gives a first password where an app's column is empty, and not NULL", async (t) => {
  let row;
  const users = {
    findUser: () => row,
    addUser: (_, member) => ((row = { ...member, password: '' }), 'created'),
    saveCredentials: (_, old, next) =>
      old.password === row.password && !!(row = { ...row, ...next }),
  };
  const { guard, me, mails } = await serveAccounts(t, { users });
  await guard.invite('jim', ANN);
  await redeem(me, linkIn(mails[0]));
  t.is(await me.user(), ANN);
  await settled(guard);
  t.is(mails.length, 1);
});

for (const [stored, typed] of [
  ['Ann@example.com', 'ann@example.com'],
  ['ann@example.com', 'Ann@Example.com'],
  ['ann@müller.example', 'ann@xn--mller-kva.example'],
  ['ann@xn--mller-kva.example', 'Ann@Müller.example'],
  ['ann@example.com', 'ann@\uff45xample.com'],
]) {
  test(`${typed} finds ${stored}, as a name or an address, and makes no second user`, async (t) => {
    for (const users of [{ [stored]: user('pw') }, { ann: { ...user('pw'), email: stored } }]) {
      const served = await serveAccounts(t, { users });
      await forget(served, typed);
      t.is(await served.guard.invite('jim', typed), undefined);
      t.deepEqual(
        served.mails.map(({ to }) => to),
        [stored],
      );
    }
  });
}

test('another domain finds nobody, however alike', async (t) => {
  const served = await serveAccounts(t, { users: { 'ann@mass.example': user('pw') } });
  for (const domain of ['maß.example', 'mass.example/x', 'mass%2eexample'])
    await forget(served, `ann@${domain}`);
  t.deepEqual(served.mails, []);
});

test('an invitation with a Kelvin sign goes to the mailbox whose name it takes', async (t) => {
  const { guard, store, mails } = await serveAccounts(t);
  await guard.invite('jim', '\u212aate@example.com');
  t.is(mails[0].to, 'Kate@example.com');
  t.like(await store.getUser('jim', 'kate@example.com'), { email: 'Kate@example.com' });
});

test.serial('reset mails that failed count for a minute, and those sent for an hour', async (t) => {
  let [isDown, tries, sent] = [true, 0, 0];
  const sendMail = () => (tries++, isDown ? Promise.reject(new Error('down')) : sent++);
  const served = await serveAccounts(
    t,
    {},
    { mail: { from: 'a@foo.com', transport: { sendMail } } },
  );
  const askOften = async () => {
    for (let i = 0; i < 5; i++) await forget(served, 'alice');
  };
  await askOften();
  t.is(tries, 3);
  isDown = false;
  let later = 0;
  const { now } = Date;
  t.teardown(() => (Date.now = now));
  Date.now = () => now() + later;
  for (later of [61_000, 30 * 60_000]) {
    await askOften();
    t.is(sent, 3);
  }
});

test('a request with a JWT ends an invitation, also with a token that was seen before it', async (t) => {
  const { guard, mock, status } = await serveProvider(t, {}, { account: true });
  const headers = { authorization: `Bearer ${await mock.token({ sub: ANN })}` };
  t.is(await status('jim.foo.com/', { headers }), 200);
  await settled(guard);
  for (let round = 0; round < 2; round++) t.truthy(await guard.invite('jim', ANN));
  t.is(await status('jim.foo.com/', { headers }), 200);
  await settled(guard);
  t.is(await guard.invite('jim', ANN), undefined);
});

test('an address that was pasted with invisible characters gets its reset', async (t) => {
  const served = await serveAccounts(t);
  await forget(served, '\u200b');
  await forget(served, '\u202aalice@\u200bexample.com \u202c');
  t.deepEqual(
    served.mails.map(({ to }) => to),
    ['alice@example.com'],
  );
});

test('a run or a repeat of something common is common, and a phrase that has one is not', async (t) => {
  const { guard, me } = await serveAccounts(t);
  const { url } = await guard.resetLink('jim', 'alice');
  for (const password of [
    '111111111111',
    'lovelovelove',
    '123123123123',
    'MonkeyMonkey',
    '1234567890123',
    'Abcdefghijkl',
    'zyxwvutsrqpo',
    'qwertzuiopasdf',
  ]) {
    const { status, body } = await redeem(me, url, password);
    t.deepEqual([status, /too common/.test(body)], [422, true], password);
  }
  t.is(await guard.checkPassword('jim', 'alice', 'xq7!'.repeat(3)), undefined);
  t.is((await redeem(me, url, 'plum 1111 tugboat abcd')).status, 303);
});
