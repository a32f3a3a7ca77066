import test from 'ava';
import { readCredentials } from '../../dist/accounts/credentials.js';
import { RULES, serve, user } from './app.js';
import { membersOf } from './members.js';
import { visitor } from './visitor.js';

const countIn = (account) => readCredentials(account.credentials, 'jim').count ?? 0;
const countUp = (account) => ({ credentials: { count: countIn(account) + 1 } });

/**
 * What the writer of users' records does on every store.
 * @param open takes a test and jim's definition, and gives two stores on the same data, as of two servers
 */
export function testMembers(kind, open) {
  async function start(t) {
    const users = { Ann: { ...user('pw', 'admin'), email: 'Ann@acme.example' }, bob: user('pw') };
    const [store, other] = await open(t, {
      rules: RULES,
      strategies: ['form', 'basic'],
      usernames: 'caseless',
      users,
    });
    const app = await serve(t, { store });
    const me = visitor(app.port);
    await me.send('jim.foo.com/auth/login', { form: { username: 'bob', password: 'pw' } });
    t.is(await me.user(), 'bob');
    return { ...app, me, other, members: await membersOf(app.guard) };
  }

  test.serial(`${kind}: a new password is in force when the change resolves`, async (t) => {
    const { members, status, me } = await start(t);
    t.is(await status('jim.foo.com/', { as: 'bob:pw' }), 200);
    const account = await members.change(' BOB', () => ({ password: '{noop}new' }));
    t.like(account, { username: 'bob', password: '{noop}new' });
    t.is(await status('jim.foo.com/', { as: 'bob:pw' }), 401);
    t.is(await status('jim.foo.com/', { as: 'bob:new' }), 200);
    t.is(await me.user(), undefined);
  });

  test.serial(
    `${kind}: changes from two servers at once lose nothing, and end no session`,
    async (t) => {
      const { members, other, me } = await start(t);
      const elsewhere = await membersOf((await serve(t, { store: other })).guard);
      const changes = Array.from({ length: 12 }, (_, at) =>
        (at % 2 ? members : elsewhere).change('bob', countUp),
      );
      t.is(new Set((await Promise.all(changes)).map(countIn)).size, 12);
      t.is(countIn(await members.read('bob')), 12);
      t.is(await me.user(), 'bob');
    },
  );

  test.serial(`${kind}: members are added, listed, changed and removed`, async (t) => {
    const { members, me, status } = await start(t);
    const invitee = { email: 'cy@acme.example', roles: ['editor'], credentials: { invited: true } };
    const names = async (query) => (await members.list(query)).map(({ username }) => username);
    t.is(await members.add('cy@acme.example', invitee), 'created');
    t.is(await members.add('CY@acme.example', invitee), 'taken');
    const added = await members.read('Cy@Acme.example');
    t.like(added, { username: 'cy@acme.example', roles: ['editor'], password: undefined });
    t.deepEqual(readCredentials(added.credentials, 'jim'), { invited: true });

    t.deepEqual(await names({ limit: 2 }), ['Ann', 'bob']);
    t.deepEqual(await names({ after: 'bob' }), ['cy@acme.example']);
    t.deepEqual(await names({ search: 'ACME' }), ['Ann', 'cy@acme.example']);
    t.deepEqual(await names({ email: 'ann@ACME.example' }), ['Ann']);
    t.deepEqual(await names({ email: 'n@acme.example' }), []);

    t.true(await members.update('bob', { roles: ['admin'] }));
    t.is(await status('jim.foo.com/admin', { as: 'bob:pw' }), 200);
    await members.update('bob', { enabled: false });
    await members.update('bob', { enabled: true });
    t.is(await me.user(), undefined);
    t.true(await members.remove('BOB'));
    t.is(await status('jim.foo.com/', { as: 'bob:pw' }), 401);
    t.false(await members.remove('bob'));
    t.false(await members.update('bob', { enabled: true }));
    t.is(await members.change('bob', countUp), undefined);
  });

  test.serial(`${kind}: a bad change names its cause, and writes nothing`, async (t) => {
    const { members } = await start(t);
    const stored = async () => JSON.stringify(await members.list());
    const before = await stored();
    for (const [change, message] of [
      [() => members.change('bob', () => ({ password: 'plain' })), /no hash/],
      [() => members.update('bob', { roles: [''] }), /name is empty/],
      [() => members.update('bob', { enabled: 'no' }), /true or false/],
      [
        () => members.add('cy', { email: 'a@b.example,c@d.example', roles: [], credentials: {} }),
        /one e-mail address/,
      ],
      [
        () => members.add('c\ny', { email: 'a@b.example', roles: [], credentials: {} }),
        /control characters/,
      ],
    ])
      await t.throwsAsync(change, { code: 'ERR_OPTION', message });
    t.is(await stored(), before);
  });
}
