import test from 'ava';
import { RULES, serve, user } from './app.js';
import { serveAccounts, STRONG } from './accounts.js';
import { membersOf } from './members.js';
import { visitor } from './visitor.js';
import { eventually, tally, times } from './waiting.js';

export const TOKENS = 'jim.foo.com/auth/account/tokens';
export const STRATEGIES = ['form', 'basic', 'token'];
export const bearer = (token, more) => ({ headers: { authorization: `Bearer ${token}` }, ...more });
export const tokenIn = ({ body }) => /tg_[\w-]+/.exec(body)?.[0];
export const idsIn = ({ body }) =>
  [...body.matchAll(/name="id" value="(.+?)"/g)].map(([, id]) => id);

/** As `serveAccounts`, with tokens at jim, and `token`, which has alice's role admin. */
export async function serveTokens(t, jim = {}, ...rest) {
  const served = await serveAccounts(
    t,
    { strategies: STRATEGIES, account: undefined, ...jim },
    ...rest,
  );
  const make = async (options, owner = 'alice') =>
    (await served.guard.createToken('jim', owner, { name: 'script', ...options })).token;
  return { ...served, make, token: await make({ roles: ['admin'] }) };
}

/**
 * What tokens do on every store.
 * @param open takes a test and jim's definition, and gives two stores on the same data, as of two servers
 */
export function testTokens(kind, open) {
  async function start(t) {
    const users = { alice: user('pw', 'admin') };
    const stores = await open(t, { rules: RULES, strategies: STRATEGIES, users });
    // The other server hears of nothing from a store that has no `watch`.
    const [here, there] = await Promise.all(
      stores.map((store) => serve(t, { store, ...(!store.watch && { cache: { ttlMs: 50 } }) })),
    );
    const me = visitor(here.port);
    await me.signIn();
    const token = tokenIn(await me.send(TOKENS, { form: { name: 'ci', roles: 'admin' } }));
    const at = (server) => server.status('jim.foo.com/admin', bearer(token));
    t.is(await at(here), 200);
    await eventually(t, () => at(there), 200);
    /** At once on the server that made the change, and soon on the other. */
    const becomes = async (status) => {
      t.is(await at(here), status);
      await eventually(t, () => at(there), status);
    };
    return { here, there, me, becomes, members: await membersOf(here.guard) };
  }

  test.serial(`${kind}: a token works on both servers, until its owner revokes it`, async (t) => {
    const { me, becomes } = await start(t);
    const [id] = idsIn(await me.send('jim.foo.com/auth/account'));
    t.is(await me.status(`${TOKENS}/revoke`, { form: { id } }), 303);
    await becomes(401);
  });

  test.serial(
    `${kind}: a token loses a role with its owner, and stays dead after disabling`,
    async (t) => {
      const { members, becomes } = await start(t);
      await members.update('alice', { roles: [] });
      await becomes(403);
      await members.update('alice', { enabled: false });
      await becomes(401);
      await members.update('alice', { enabled: true, roles: ['admin'] });
      await becomes(401);
    },
  );

  test.serial(
    `${kind}: a token stays dead after a password is changed and changed back`,
    async (t) => {
      const { me, members, becomes } = await start(t);
      await me.send('jim.foo.com/auth/account/password', {
        form: { current: 'pw', password: STRONG },
      });
      await becomes(401);
      await members.change('alice', () => ({ password: '{noop}pw' }));
      await becomes(401);
    },
  );

  test.serial(`${kind}: two servers together make no more than twenty tokens`, async (t) => {
    const { here, there } = await start(t);
    const results = await times(24, (i) =>
      [here, there][i % 2].guard.createToken('jim', 'alice', { name: `n${i}` }).then(
        () => 'made',
        ({ message }) => /no room/.exec(message)?.[0] ?? message,
      ),
    );
    t.deepEqual(tally(results), { made: 19, 'no room': 5 });
  });
}
