import test from 'ava';
import { memoryStore } from 'koa-tenant-guard';
import { storeContract, tenantIsolation } from 'koa-tenant-guard/testing';
import { serve, user } from '../support/app.js';
import { membersOf } from '../support/members.js';
import { altered, failureOf, ownTables, withoutSpelling } from '../support/own-tables.js';
import { visitor } from '../support/visitor.js';

const PERSON = 'user_id = (SELECT id FROM users WHERE email = ?)';
const storedOf = ({ password, credentials }) => ({ password, credentials });

for (const [what, alter, message] of [
  ['folds names without the spelling', withoutSpelling, /the user SHARED .*stored spelling/],
  [
    'gives the name as it was sent',
    ({ findUser }) => ({
      findUser: (username) => findUser(username).then((row) => row && { ...row, username }),
    }),
    /the user SHARED .*stored spelling/,
  ],
  [
    'forgets the credentials column',
    ({ findUser }) => ({
      findUser: (name) => findUser(name).then((row) => row && { ...row, credentials: undefined }),
    }),
    /findUser gave no credentials/,
  ],
  ['says that people are not shared', () => ({ shared: false }), /says "shared: false"/],
  [
    'cuts the credentials short',
    ({ saveCredentials }) => ({
      saveCredentials: (name, old, next) =>
        saveCredentials(name, old, {
          ...next,
          credentials: next.credentials?.slice(0, 4000) ?? null,
        }),
    }),
    /damaged/,
  ],
  [
    'ignores the old password',
    ({ saveCredentials, findUser }) => ({
      saveCredentials: async (name, old, next) =>
        saveCredentials(name, { ...old, password: (await findUser(name))?.password }, next),
    }),
    /outdated password gave true/,
  ],
  [
    'compares and writes in two steps',
    ({ findUser }, id, db) => ({
      async saveCredentials(name, old, next) {
        const row = await findUser(name);
        if (!row || JSON.stringify(storedOf(row)) !== JSON.stringify(old)) return false;
        await db.run(
          `UPDATE memberships SET credentials = ? WHERE organization = ? AND ${PERSON}`,
          next.credentials,
          id,
          name,
        );
        return (
          (await db.run(
            'UPDATE users SET password_hash = ? WHERE email = ?',
            next.password,
            name,
          )) > 0
        );
      },
    }),
    /three calls of saveCredentials at once gave \[true,true,true\]/,
  ],
  [
    'keeps credentials with the person',
    ({ saveCredentials }, id, db) => ({
      saveCredentials: async (name, old, next) =>
        (await saveCredentials(name, old, next)) &&
        (await db.run(
          `UPDATE memberships SET credentials = ? WHERE ${PERSON}`,
          next.credentials,
          name,
        )) > 0,
    }),
    /shared of contract-two .*belong to the tenant/,
  ],
  [
    'calls a known person created',
    ({ addUser }) => ({
      addUser: (...args) => addUser(...args).then((answer) => answer.replace('joined', 'created')),
    }),
    /password at another tenant gave "created"/,
  ],
  [
    "wipes a known person's password",
    ({ addUser }, id, db) => ({
      addUser: (name, member) =>
        addUser(name, member).finally(() =>
          db.run('UPDATE users SET password_hash = NULL WHERE email = ?', name),
        ),
    }),
    /After addUser with a member, the user known@/,
  ],
  [
    'ignores after',
    ({ listUsers }) => ({ listUsers: (query) => listUsers({ ...query, after: '' }) }),
    /listUsers\({"after"/,
  ],
  [
    'takes a part of an address',
    ({ listUsers }) => ({
      listUsers: ({ email, ...query }) => listUsers({ search: email, ...query }),
    }),
    /listUsers\({"email":"ew@/,
  ],
  [
    'disables the person',
    ({ updateUser }, id, db) => ({
      updateUser: async (name, changes) =>
        (await updateUser(name, changes)) &&
        (await db.run(
          'UPDATE users SET enabled = ? WHERE email = ?',
          changes.enabled ?? true,
          name,
        )) > 0,
    }),
    /"enabled":false}, the user shared of contract-two/,
  ],
  [
    'removes the person',
    (users, id, db) => ({
      removeUser: async (name) => (await db.run('DELETE FROM users WHERE email = ?', name)) > 0,
    }),
    /After removeUser, the user shared of contract-two/,
  ],
  [
    'throws',
    () => ({ removeUser: () => Promise.reject(new Error('no such table')) }),
    /removeUser failed: Error: no such table/,
  ],
]) {
  test(`the contract catches a CredentialStore that ${what}`, async (t) => {
    t.regex(await failureOf(t, storeContract, () => altered(ownTables(), alter)), message);
  });
}

for (const [what, alter, message] of [
  [
    'lets every createUser win',
    ({ putUser }) => ({ createUser: (...args) => putUser(...args).then(() => true) }),
    /Three calls of createUser/,
  ],
  [
    'lists one page only',
    ({ listUsers }) => ({
      listUsers: (...args) => listUsers(...args).then(({ users }) => ({ users })),
    }),
    /Two pages of listUsers/,
  ],
  [
    'loses credentials in putUser',
    ({ putUser, deleteUser }) => ({
      putUser: (id, name, record) =>
        record.roles
          ? deleteUser(id, name).then(() => putUser(id, name, record))
          : putUser(id, name, record),
    }),
    /has to keep the credentials/,
  ],
  [
    'reads and then writes in updateTenant',
    ({ getTenant, updateTenant }) => ({
      updateTenant: (id, changes) =>
        updateTenant(id, typeof changes === 'function' ? changes(getTenant(id)) : changes),
    }),
    /updateTenant at once, the settings/,
  ],
]) {
  test(`the contract catches a ManagedStore that ${what}`, async (t) => {
    const store = memoryStore();
    t.regex(
      await failureOf(t, storeContract, () => ({ store: { ...store, ...alter(store) } })),
      message,
    );
  });
}

test('the contract has to be told of shared people, and of keys by their names', async (t) => {
  const failure = (told) => failureOf(t, storeContract, () => ({ ...ownTables(), ...told }));
  t.regex(await failure({ shared: false }), /the user shared of contract-one/);
  t.regex(await failure({ keys: { user: ['role'] } }), /unknown key role\. Did you mean "?roles/);
});

async function serveTables(t) {
  const { store, put } = ownTables();
  await put('jim', { users: { ann: user('pw') } });
  await put('tim', { users: { ann: user('pw'), bob: user('pw') } });
  return serve(t, { store });
}

test('the isolation check holds a person to the tenants that it is told of', async (t) => {
  const served = await serveTables(t);
  const failure = (ann, bob) =>
    failureOf(t, tenantIsolation, {
      ...served,
      tenants: [
        { url: 'jim.foo.com/', user: 'ann', password: 'pw', alsoAt: ann },
        { url: 'tim.foo.com/', user: 'bob', password: 'pw', alsoAt: bob },
      ],
    });
  t.regex(await failure(), /tim\.foo\.com\/ answers 200, not 401, to the credentials/);
  t.regex(await failure(['tim'], ['jim']), /jim\.foo\.com\/ refuses .* although alsoAt/);
});

test("a shared person's new password is in force at every tenant at once, and the rest stays apart", async (t) => {
  const { guard, status, port } = await serveTables(t);
  const me = visitor(port);
  await me.send('tim.foo.com/auth/login', { form: { username: 'ANN', password: 'pw' } });
  t.is(await me.user('tim.foo.com'), 'ann');
  t.is(await status('tim.foo.com/', { as: 'ann:pw' }), 200);

  const members = await membersOf(guard);
  await members.change('ann', () => ({ password: '{noop}new', credentials: { invited: true } }));
  t.is(await status('tim.foo.com/', { as: 'ann:pw' }), 401);
  t.is(await me.user('tim.foo.com'), undefined);

  t.is(await status('jim.foo.com/', { as: 'ann:new' }), 200);
  await members.update('ann', { enabled: false });
  t.is(await status('jim.foo.com/', { as: 'ann:new' }), 401);
  t.is(await status('tim.foo.com/', { as: 'ann:new' }), 200);
  t.is(
    await members.add('bob', { email: 'bob@acme.example', roles: [], credentials: {} }),
    'joined',
  );
});
