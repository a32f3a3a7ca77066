import test from 'ava';
import { RULES, serve, user } from './app.js';
import { enrol, JIM, nextCode, verify, wrongCode } from './factors.js';
import { visitor } from './visitor.js';
import { tally, times } from './waiting.js';

const ANN = 'ann@acme.example';

/**
 * What codes do on every store.
 * @param open takes a test and jim's definition, and gives two stores on the same data, as of two servers
 */
export function testCodes(kind, open) {
  async function start(t) {
    const jim = { rules: RULES, strategies: ['form', 'basic'], account: true };
    const stores = await open(t, { ...jim, users: { [ANN]: user('pw') } });
    const first = await serve(t, { store: stores[0] });
    const me = visitor(first.port);
    await me.signIn(ANN);
    const enrolled = await enrol(me);
    const servers = [first, await serve(t, { store: stores[1] })];
    const halfWay = async (index = 0) => {
      const client = visitor(servers[index % 2].port, { 'x-forwarded-for': `192.0.2.${index}` });
      t.regex((await client.signIn(ANN)).location, /\/auth\/verify$/);
      return client;
    };
    return { ...first, ...enrolled, me, halfWay };
  }

  for (const [what, codeOf] of [
    ['code', ({ key }) => nextCode(key)],
    ['recovery code', ({ recovery }) => recovery[3]],
  ]) {
    test.serial(`${kind}: one of 30 parallel uses of a ${what} wins, on two servers`, async (t) => {
      const app = await start(t);
      const clients = await times(30, app.halfWay);
      const code = codeOf(app);
      const statuses = await times(30, async (at) => (await verify(clients[at], code)).status);
      t.deepEqual(tally(statuses), { 303: 1, 401: 29 });
      t.is((await times(30, (at) => clients[at].user())).filter(Boolean).length, 1);
    });
  }

  test.serial(
    `${kind}: a user has five guesses, whatever the address, server or sign-in`,
    async (t) => {
      const { halfWay, key, recovery } = await start(t);
      const clients = await times(12, halfWay);
      const statuses = await times(
        12,
        async (at) => (await verify(clients[at], wrongCode(key))).status,
      );
      t.deepEqual(tally(statuses), { 401: 5, 429: 7 });
      const late = await halfWay(13);
      t.is((await verify(late, nextCode(key))).status, 429);
      t.is((await verify(late, recovery[0])).status, 303);
    },
  );

  test.serial(`${kind}: a factor shuts out Basic until it is reset`, async (t) => {
    const { status, guard, me } = await start(t);
    t.is(await status(`${JIM}/`, { as: `${ANN}:pw` }), 401);
    t.is(await me.user(), ANN);
    await guard.resetFactors('jim', ANN);
    t.is(await me.user(), undefined);
    t.is(await status(`${JIM}/`, { as: `${ANN}:pw` }), 200);
  });
}
