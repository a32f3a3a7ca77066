import assert from 'node:assert/strict';
import test from 'ava';
import fc from 'fast-check';
import { ACTIONS } from '../../dist/portal/people/limits.js';
import { PeoplePolicy } from '../../dist/tenant/people.js';
import { user } from '../support/app.js';
import { ABE, ADA, COMMON, EDDIE, OWNER, PEOPLE, servePeople, staff } from '../support/people.js';
import { forAll } from '../support/property.js';

const [PENDING, CLERK, NEW] = ['pending', 'clerk', 'new'].map((name) => `${name}@jim.example`);
const NAMES = [OWNER, ADA, ABE, EDDIE, PENDING, CLERK, NEW];
const ROLES = ['admin', 'editor', 'admin', 'editor', 'ROLE_editor', 'owner', 'ROLE_owner'];

const step = fc.record({
  actor: fc.constantFrom(ADA, ABE, EDDIE, OWNER),
  target: fc.constantFrom(...NAMES),
  shouts: fc.boolean(),
  action: fc.constantFrom(...ACTIONS, 'roles', 'invite', 'invite'),
  roles: fc.array(fc.constantFrom(...ROLES), { maxLength: 2 }),
});

const isAbove = ({ roles = [], authorities = [] } = {}) =>
  authorities.length > 0 || roles.some((role) => !PEOPLE.roles.includes(role));

/** Takes random steps, and holds each record to what its actor was allowed. Gives how many changed one. */
async function explore(t) {
  const { store, guard, as } = await servePeople(t);
  const usersOf = (id) => Promise.all(NAMES.map((name) => store.getUser(id, name)));
  const atTim = await usersOf('tim');
  let changes = 0;
  await forAll(
    [fc.array(step, { minLength: 12, maxLength: 12 })],
    async (steps) => {
      await store.deleteTenant('jim');
      const users = { ...staff(), [CLERK]: { ...user('pw'), authorities: ['billing'] } };
      await store.putTenant('jim', { ...COMMON, users });
      await guard.invite('jim', PENDING, { roles: ['owner'] });
      const browsers = {};
      for (const name of [ADA, ABE, EDDIE, OWNER]) browsers[name] = await as(name);

      for (const { actor, target, shouts, action, roles } of steps) {
        const before = await usersOf('jim');
        const own = before[NAMES.indexOf(actor)];
        const isAdmin = own?.enabled !== false && own?.roles?.includes('admin');
        const [me, typed] = [browsers[actor], shouts ? target.toUpperCase() : target];
        const { status } = await (action === 'invite'
          ? me.invite(typed, roles)
          : me.act(typed, action, roles));
        assert(status < 500, `status ${status}`);
        for (const [index, now] of (await usersOf('jim')).entries()) {
          if (JSON.stringify(now) === JSON.stringify(before[index])) continue;
          changes++;
          assert(status === 303 && NAMES[index] === target, 'a stray change');
          assert(isAdmin && target !== actor, 'a change by the wrong person');
          assert(!isAbove(before[index]), 'a change above the ceiling');
          assert(!isAbove(now), 'a role outside people.roles');
        }
        assert.deepEqual(await usersOf('tim'), atTim);
      }
    },
    25,
  );
  return changes;
}

test.serial(
  'whatever admins do, the ceiling holds and the other tenant is untouched',
  async (t) => {
    t.true((await explore(t)) > 10);
  },
);

const { grantable } = PeoplePolicy.prototype;

for (const [method, fault, caught] of [
  ['covers', ({ roles = [] }) => !roles.includes('owner'), 'a change above the ceiling'],
  [
    'grantable',
    function (role) {
      return role.startsWith('ROLE_') ? role.slice(5) : grantable.call(this, role);
    },
    'a role outside people.roles',
  ],
]) {
  test.serial(`the model catches a fault planted in ${method}`, async (t) => {
    const sound = PeoplePolicy.prototype[method];
    PeoplePolicy.prototype[method] = fault;
    t.teardown(() => (PeoplePolicy.prototype[method] = sound));
    const { cause } = await t.throwsAsync(explore(t));
    t.is(cause.message, caught);
  });
}
