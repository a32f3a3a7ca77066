import { readFileSync } from 'node:fs';
import test from 'ava';
import { memoryStore } from 'koa-tenant-guard';
import { parse } from 'yaml';
import { everywhere, serve, user } from '../support/app.js';

const tenant = (strategies, more) => ({
  rules: everywhere('authenticated'),
  users: { alice: user('pw') },
  strategies,
  ...more,
});
const guardWith = async (t, jim) => (await serve(t, { store: memoryStore({ jim }) })).guard;

for (const [title, before, after] of [
  [
    'adding the strategy',
    tenant(['form'], { account: true }),
    tenant(['form', 'passkey'], { account: true }),
  ],
  [
    'a new user',
    tenant(['passkey']),
    tenant(['passkey'], { users: { alice: user('pw'), bob: user('pw') } }),
  ],
  [
    'opening a path to passkeys',
    tenant(['form', 'passkey'], { rules: everywhere('denyAll') }),
    tenant(['form', 'passkey'], { rules: everywhere("authentication.strategy == 'passkey'") }),
  ],
]) {
  test(`${title} is not proved harmless`, async (t) => {
    const { changes } = await (await guardWith(t, before)).compare('jim', after);
    t.true(changes.some(({ kind }) => kind === 'gains' || kind === 'unknown'));
  });
}

for (const [title, definition, severity, message] of [
  ['without form', tenant(['passkey']), 'warning', /Add form to strategies/],
  [
    'with no enrolment',
    tenant(['form', 'passkey'], { account: { secondFactor: 'off' } }),
    'warning',
    /nobody can enrol/,
  ],
  [
    'without accounts',
    tenant(['form', 'passkey'], { account: false }),
    'error',
    /passkey needs accounts/,
  ],
  [
    'and a role that nobody has',
    tenant(['form', 'passkey'], { rules: everywhere("hasRole('admn')") }),
    'warning',
    /admn/,
  ],
]) {
  test(`validate objects to passkey ${title}`, async (t) => {
    const findings = await (await guardWith(t, tenant(['form']))).validate('jim', definition);
    t.like(
      findings.find((each) => message.test(each.message)),
      { severity },
    );
  });
}

const enrolled = parse(
  readFileSync(new URL('../fixtures/passkeys-1/users.yaml', import.meta.url), 'utf8'),
);

test('explain lets in by passkey only a user who has one', async (t) => {
  const users = { ...enrolled, bob: user('pw') };
  const guard = await guardWith(
    t,
    tenant(['passkey'], { users, rules: everywhere('isMultiFactor()') }),
  );
  const allows = async (user) => (await guard.explain({ url: 'jim.foo.com/', user })).allowed;
  t.deepEqual([await allows('alice'), await allows('bob')], [true, false]);
});

test('compare says that enabling a user who has a passkey lets her in, with no help from the app', async (t) => {
  const off = tenant(['passkey'], { users: { alice: { ...enrolled.alice, enabled: false } } });
  const { changes } = await (
    await guardWith(t, off)
  ).compare('jim', tenant(['passkey'], { users: enrolled }));
  t.like(changes[0], { kind: 'gains', example: { user: 'alice', via: undefined } });
});
