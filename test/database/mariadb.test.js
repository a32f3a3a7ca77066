import test from 'ava';
import { storeContract } from 'koa-tenant-guard/testing';
import { schema } from '../../examples/own-tables/database.js';
import { serve, user } from '../support/app.js';
import { startMariadb } from '../support/mariadb.js';
import { altered, failureOf, ownTables, withoutSpelling } from '../support/own-tables.js';
import { visitor } from '../support/visitor.js';

let mariadb;
test.before(async () => (mariadb = await startMariadb()));
test.after.always(() => mariadb?.remove());

const open = async (t) =>
  ownTables({}, await mariadb.createDatabase(t, schema.replace('COLLATE NOCASE', '')));

test.serial("the guide's store keeps the contract on MariaDB", storeContract, open);

test.serial('without the stored spelling, it does not', async (t) => {
  const subject = altered(await open(t), withoutSpelling);
  t.regex(await failureOf(t, storeContract, () => subject), /the user SHARED[^]*the user sháred/);
});

test.serial(
  'on an exact tenant, each spelling that the collation takes is one identity',
  async (t) => {
    const { store, put } = await open(t);
    await put('jim', { users: { ann: user('pw') } });
    const getTenant = async (id) => ({ ...(await store.getTenant(id)), usernames: 'exact' });
    const { port, guard, status } = await serve(t, { store: { getTenant } });
    const spellings = ['ANN', 'änn', 'ann '];
    for (const username of spellings) {
      const me = visitor(port);
      await me.send('jim.foo.com/auth/login', { form: { username, password: 'pw' } });
      t.is(await me.user(), 'ann');
      await guard.endSessions('jim', 'ann');
      t.is(await me.user(), undefined);
    }
    for (let guess = 0; guess < 10; guess++)
      await status('jim.foo.com/', { as: `${spellings[guess % 3]}:${guess}` });
    t.is(await status('jim.foo.com/', { as: 'ann:pw' }), 429);
  },
);
