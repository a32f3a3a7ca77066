import { readFileSync } from 'node:fs';
import test from 'ava';
import { parse } from 'yaml';
import {
  hasSecondFactor,
  readCredentials,
  writeCredentials,
} from '../../dist/accounts/credentials.js';
import { everywhere, fixture, serve, user } from '../support/app.js';

const sample = parse(
  readFileSync(new URL('../fixtures/credentials-1/users.yaml', import.meta.url), 'utf8'),
);
const { credentials } = sample.ann;
const showUser = (app, guard) => app.use(guard).use((ctx) => (ctx.body = ctx.state.user));

test('version 1 opens, and a change keeps the members that it does not know', (t) => {
  const changed = writeCredentials(
    { ...readCredentials(credentials, 'jim'), invited: undefined },
    'jim',
  );
  t.true(readCredentials(credentials, 'jim').invited);
  t.deepEqual(readCredentials(changed, 'jim'), { later: { kept: [1] } });
  t.is(writeCredentials({ invited: undefined }, 'jim'), null);
});

test('a factor of any kind counts, and an empty list does not', (t) => {
  t.true(hasSecondFactor({ factors: { later: {} } }));
  t.false(hasSecondFactor({ factors: { passkeys: [] } }));
  t.false(hasSecondFactor({}));
});

test('ctx.state.user has email and name only when known, and never the credentials', async (t) => {
  const { get } = await serve(
    t,
    { store: fixture({ users: { ...sample, bob: user('pw') } }) },
    showUser,
  );
  const common = { tenant: 'jim', roles: [], authorities: [], attributes: {} };
  t.deepEqual((await get('jim.foo.com/', { as: 'ann:pw' })).body, {
    ...common,
    username: 'ann',
    email: 'ann@acme.example',
    name: 'Ann Example',
  });
  t.deepEqual((await get('jim.foo.com/', { as: 'bob:pw' })).body, { ...common, username: 'bob' });
});

for (const access of [
  "principal.email == 'ann@acme.example'",
  "authentication.principal.name == 'Ann Example'",
]) {
  test(`an expression does not see it: ${access}`, async (t) => {
    const { status } = await serve(t, {
      store: fixture({ users: sample, rules: everywhere(access) }),
    });
    t.not(await status('jim.foo.com/', { as: 'ann:pw' }), 200);
  });
}

for (const [title, value, cause] of [
  ['cut short', credentials.slice(0, -12), /damaged/],
  ['changed', credentials.replace('.eyJ', '.eyK'), /damaged/],
  ['empty', '', /damaged/],
  ['no text', { invited: true }, /not text/],
  ['of a later version', credentials.replace('v1', 'v2'), /later release/],
  ["another tenant's", writeCredentials({ invited: true }, 'tim'), /belong to the tenant "tim"/],
]) {
  const records = { ann: { ...user('pw'), credentials: value }, bob: user('pw') };
  for (const [where, users] of [
    ['a definition', records],
    ['a store', { findUser: (name) => records[name] }],
  ]) {
    test(`credentials in ${where} that are ${title} refuse that user alone`, async (t) => {
      const { status, problems } = await serve(t, { store: fixture({ users }) });
      t.is(await status('jim.foo.com/', { as: 'ann:pw' }), 401);
      t.is(await status('jim.foo.com/', { as: 'bob:pw' }), 200);
      t.regex(problems[0].message, cause);
      t.regex(problems[0].message, /"ann".*Restore the value/);
      t.notRegex(problems[0].message, /eyJ/);
    });
  }
}
