import test from 'ava';
import { memoryStore } from 'koa-tenant-guard';
import { everywhere, serve, user } from '../support/app.js';
import { bearer } from '../support/tokens.js';

const tenant = (access, users, more) => ({
  strategies: ['token', 'basic'],
  rules: everywhere(access),
  users,
  ...more,
});
const serveJim = (t, jim) => serve(t, { store: memoryStore({ jim }) });
const kindsOf = ({ changes }) => [...new Set(changes.map(({ kind }) => kind))];
const ONLY_B = "hasRole('b') and not hasRole('a')";

for (const [what, edit] of Object.entries({
  'a new role': { users: { ann: user('pw', 'a', 'b') } },
  'a new link in the hierarchy': { roleHierarchy: ['a > b'] },
})) {
  test(`${what} that opens a rule with "not" to a token of fewer roles is not harmless`, async (t) => {
    const before = tenant(ONLY_B, { ann: user('pw', 'a') });
    const { guard, store, status } = await serveJim(t, before);
    const { changes } = await guard.compare('jim', { ...before, ...edit });
    t.like(changes, [{ kind: 'unknown' }]);
    t.regex(changes[0].message, /API token/);

    await store.putTenant('jim', { ...before, ...edit });
    const { token } = await guard.createToken('jim', 'ann', { name: 'x', roles: ['b'] });
    t.is(await status('jim.foo.com/', { as: 'ann:pw' }), 403);
    t.is(await status('jim.foo.com/', bearer(token)), 200);

    const plain = { ...before, strategies: ['basic'] };
    t.deepEqual(
      kindsOf(await (await serveJim(t, plain)).guard.compare('jim', { ...plain, ...edit })),
      [],
    );
  });
}

for (const [what, before, edit, kinds] of [
  [
    'adding the strategy',
    tenant('isAuthenticated()', { ann: user('pw') }, { strategies: ['basic'] }),
    { strategies: ['basic', 'token'] },
    ['unknown'],
  ],
  [
    'a role that opens nothing new',
    tenant("hasAnyRole('a', 'b')", { ann: user('pw', 'a') }),
    { users: { ann: user('pw', 'a', 'b') } },
    [],
  ],
  [
    'a link that opens nothing new',
    tenant("hasAnyRole('a', 'b')", { ann: user('pw', 'a') }),
    { roleHierarchy: ['a > b'] },
    [],
  ],
  [
    'a role for a user with no password',
    tenant("hasRole('a')", { ci: {} }),
    { users: { ci: { roles: ['a'] } } },
    ['gains'],
  ],
  [
    'an authority for such a user',
    tenant("hasAuthority('x')", { ci: {} }),
    { users: { ci: { authorities: ['x'] } } },
    [],
  ],
  [
    'removing such a user',
    tenant("hasRole('a')", { ci: { roles: ['a'] } }),
    { users: {} },
    ['loses'],
  ],
]) {
  test(`${what} comes to ${kinds[0] ?? 'no change'}`, async (t) => {
    const { guard } = await serveJim(t, before);
    t.deepEqual(kindsOf(await guard.compare('jim', { ...before, ...edit })), kinds);
  });
}

test('explain takes a token only if asked to, or if the user has one and no other way in', async (t) => {
  const users = { ann: { ...user('pw', 'a'), authorities: ['x'] }, ci: { roles: ['a'] } };
  const { guard } = await serveJim(t, tenant("hasRole('a') and not hasAuthority('x')", users));
  const allows = async (request) =>
    (await guard.explain({ url: 'http://jim.foo.com/', ...request })).allowed;
  t.false(await allows({ user: 'ann' }));
  t.true(await allows({ user: 'ann', via: 'token' }));
  t.false(await allows({ user: 'ci' }));
  await guard.createToken('jim', 'ci', { name: 'x', roles: ['a'] });
  t.true(await allows({ user: 'ci' }));
});

test('check knows that tokens need accounts, and grant no role of their own', async (t) => {
  const { guard } = await serve(t);
  const messages = async (jim) =>
    (await guard.validate('jim', jim)).map(({ message }) => message).join();
  t.regex(
    await messages(tenant("hasRole('editr')", { ci: { roles: ['editor'] } })),
    /Did you mean editor/,
  );
  t.regex(await messages(tenant('denyAll', {}, { account: false })), /token needs accounts/);
  t.regex(await messages(tenant('denyAll', { findUser() {} })), /saveCredentials/);
});
