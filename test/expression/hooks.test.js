import { setImmediate as nextTurn } from 'node:timers/promises';
import test from 'ava';
import { everywhere, fixture, serve } from '../support/app.js';

const ways = {
  sync: (hook) => hook,
  async:
    (hook) =>
    async (...args) => (await nextTurn(), hook(...args)),
  thenable:
    (hook) =>
    (...args) => ({
      then: (resolve, reject) =>
        nextTurn()
          .then(() => hook(...args))
          .then(resolve, reject),
    }),
};

for (const [way, wrap] of Object.entries(ways)) {
  const serveWith = async (t, access, answer) => {
    const calls = [];
    const hook = wrap((...args) => (calls.push(args), answer(...args)));
    const store = fixture({ rules: [{ path: '/{id}', access }] });
    const options = {
      store,
      functions: { ask: hook },
      services: { desk: { ask: hook } },
      permissionEvaluator: hook,
    };
    return { calls, ...(await serve(t, options)) };
  };

  test(`a ${way} function gets the scope and its arguments`, async (t) => {
    const { status, calls } = await serveWith(
      t,
      'ask(#id, 2)',
      ({ user }, id) => user.username === id,
    );
    t.is(await status('jim.foo.com/alice', { as: 'alice:pw', ip: '203.0.113.9' }), 200);
    t.is(await status('jim.foo.com/carol', { as: 'alice:pw' }), 403);
    const [{ ctx, tenant, clientAddress }, ...args] = calls[0];
    t.deepEqual(
      [ctx.path, tenant.id, clientAddress, args],
      ['/alice', 'jim', '203.0.113.9', ['alice', 2]],
    );
  });

  test(`${way} hooks run once each, in order, and only as far as needed`, async (t) => {
    const access =
      '(@desk.ask(false) and @desk.ask(1)) or @desk.ask(@desk.ask(true)) or @desk.ask(2)';
    const { status, calls } = await serveWith(t, access, (value) => value);
    t.is(await status('jim.foo.com/x'), 200);
    t.deepEqual(calls, [[false], [true], [true]]);
  });

  test(`a ${way} permission evaluator answers both forms`, async (t) => {
    const access = "hasPermission(#id, 'read') and hasPermission(#id, 'Doc', 'write')";
    const { status, calls } = await serveWith(t, access, () => true);
    t.is(await status('jim.foo.com/7'), 200);
    t.deepEqual(
      calls.map(([, request]) => request),
      [
        { target: '7', permission: 'read' },
        { targetId: '7', targetType: 'Doc', permission: 'write' },
      ],
    );
  });

  for (const access of ['ask()', 'not ask()', '@desk.ask()', 'not hasPermission(1, 2)']) {
    test(`${access} does not allow when its ${way} hook gives no boolean or throws`, async (t) => {
      for (const answer of ['yes', 1, 0, {}, undefined]) {
        t.is(await (await serveWith(t, access, () => answer)).status('jim.foo.com/x'), 401);
      }
      const cause = new Error('broken');
      const { status, problems, decisions } = await serveWith(t, `${access} or true`, () => {
        throw cause;
      });
      t.is(await status('jim.foo.com/x'), 500);
      t.like(problems, [{ code: 'ERR_HOOK', cause }]);
      t.like(decisions, [{ allowed: false, reason: 'error' }]);
    });
  }
}

test('a service is called as a method, and an expression reads the getters of its result', async (t) => {
  class Plan {
    get paid() {
      return true;
    }
  }
  class Billing {
    #plans = new Map([['jim', new Plan()]]);
    planOf(id) {
      return this.#plans.get(id);
    }
  }
  const rules = everywhere('@billing.planOf(tenant.id).paid');
  const { status } = await serve(t, {
    store: fixture({ rules }, { rules }),
    services: { billing: new Billing() },
  });
  t.is(await status('jim.foo.com/'), 200);
  t.is(await status('tim.foo.com/'), 401);
});
