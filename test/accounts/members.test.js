import test from 'ava';
import { directoryStore, memoryStore } from 'koa-tenant-guard';
import { fixture, RULES, serve, user } from '../support/app.js';
import { folderWith, ruleFile } from '../support/files.js';
import { testMembers } from '../support/member-tests.js';
import { loadedTenant, membersOf } from '../support/members.js';

testMembers('memory', (t, jim) => Array(2).fill(memoryStore({ jim })));

testMembers('folders', async (t, jim) => {
  const folder = folderWith(t);
  const stores = [directoryStore(folder), directoryStore(folder)];
  await stores[0].putTenant('jim', jim);
  return stores;
});

for (const [title, open, advice] of [
  [
    'htpasswd',
    (t) =>
      directoryStore(
        folderWith(t, {
          'jim/tenant.yaml': ruleFile('permitAll'),
          'jim/htpasswd': 'ann:{noop}pw\n',
        }),
      ),
    /users\.yaml/,
  ],
  [
    'a plain map in an own store',
    () => ({ getTenant: () => ({ rules: RULES, users: {} }) }),
    /Give a CredentialStore/,
  ],
  [
    'a CredentialStore that only reads',
    () => fixture({ users: { findUser() {}, updateUser() {} } }),
    /no saveCredentials/,
  ],
]) {
  test(`${title} cannot hold credentials, and the tenant says what to do`, async (t) => {
    const { members, whyNoMembers } = await loadedTenant(
      (await serve(t, { store: open(t) })).guard,
    );
    t.is(members, undefined);
    t.regex(whyNoMembers, advice);
  });
}

const row = { ...user('pw'), credentials: null };
const serveOwn = (t, methods) =>
  serve(t, { store: fixture({ users: { findUser: () => row, ...methods } }) });

for (const [title, saveCredentials, message] of [
  ['never succeeds', () => false, /gave false \d+ times.*null with NULL/],
  ['gives a count', () => 1, /not true or false/],
  ['fails', () => Promise.reject(new Error('down')), /saveCredentials failed: down/],
]) {
  test(`a saveCredentials that ${title} is named`, async (t) => {
    const members = await membersOf((await serveOwn(t, { saveCredentials })).guard);
    t.like(members, { shared: true, canInvite: false, canList: false, canManage: false });
    await t.throwsAsync(
      members.change('ann', () => ({ password: '{noop}new' })),
      { code: 'ERR_STORE', message },
    );
  });
}

test('beside saveCredentials, a missing column refuses the user', async (t) => {
  const { status, problems } = await serveOwn(t, {
    findUser: () => user('pw'),
    saveCredentials() {},
  });
  t.is(await status('jim.foo.com/', { as: 'ann:pw' }), 401);
  t.regex(problems[0].message, /findUser gave no credentials/);
});

test('a row with a mistake is listed as disabled, beside the others', async (t) => {
  const listUsers = () => [
    { ...row, username: 'ann', roles: 7 },
    { ...row, username: 'bob' },
  ];
  const { guard, problems } = await serveOwn(t, { saveCredentials() {}, listUsers });
  t.like(await (await membersOf(guard)).list(), [
    { username: 'ann', enabled: false },
    { username: 'bob', enabled: true },
  ]);
  t.regex(problems[0].message, /users\.ann\.roles/);
});

test('of two caseless names, the one that is named is removed, and the other signs in again', async (t) => {
  const store = fixture({ usernames: 'caseless', users: { ann: user('one'), Ann: user('two') } });
  const { guard, status } = await serve(t, { store });
  t.true(await (await membersOf(guard)).remove('Ann'));
  t.is(await status('jim.foo.com/', { as: 'ANN:one' }), 200);
});
