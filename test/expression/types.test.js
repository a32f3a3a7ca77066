import test from 'ava';
import { fixture, serve, user } from '../support/app.js';

const attributes = { id: 7, ids: [7, 8], none: null };
const users = {
  alice: { ...user('pw', 'admin'), attributes },
  carol: { ...user('pw'), attributes },
};
const functions = { is: (_, value) => value, later: async (_, value) => value };

function under(t, access) {
  const jim = { rules: [{ path: '/{id}', access }], users, settings: { suspended: 1, on: 'true' } };
  return serve(t, { store: fixture(jim, jim), functions });
}

const MISMATCHES = [
  'tenant.settings.suspended == true',
  'tenant.settings.on eq true',
  '#id == principal.attributes.id',
  '#id.equals(principal.attributes.id)',
  '#id?.equals(true)',
  'principal.attributes.ids.contains(#id)',
  "{'a', 8}.contains(#id)",
  "principal.attributes.ids == {'7', 8}",
  "{{7}}.contains({'7'})",
  '#id + 1 == 8',
  'later(#id) == later(7)',
  '(tenant.settings.suspended ?: false) == true',
];
const SURROUNDINGS = [
  (part) => part,
  (part) => `not (${part})`,
  (part) => `!!(${part})`,
  (part) => `(${part}) == false`,
  (part) => `(${part}) != true`,
  (part) => `(${part}) ? false : true`,
  (part) => `not ((${part}) and true)`,
  (part) => `not (false or (${part}))`,
  (part) => `not ((${part}) ?: false)`,
  (part) => `not is(${part})`,
  (part) => `{false}.contains(${part})`,
];

for (const part of MISMATCHES) {
  test(`${part} allows under no negation, and leaves the other side of an or alone`, async (t) => {
    const sources = SURROUNDINGS.map((surround) => surround(part));
    const rules = sources.flatMap((access, index) => [
      { path: `/${index}/alone/{id}`, access },
      { path: `/${index}/or/{id}`, access: `(${access}) or hasRole('admin')` },
    ]);
    const store = fixture({ rules, users, settings: { suspended: 1, on: 'true' } });
    const { status } = await serve(t, { store, functions });
    for (const [index, source] of sources.entries()) {
      const ask = (place, as) => status(`jim.foo.com/${index}/${place}/7`, { as });
      const statuses = [ask('alone', 'alice:pw'), ask('or', 'carol:pw'), ask('or', 'alice:pw')];
      t.deepEqual(await Promise.all(statuses), [403, 403, 200], source);
    }
  });
}

for (const [access, expected] of [
  ['tenant.settings.suspended != true', 403],
  ['#id ne principal.attributes.id', 403],
  ['tenant.settings.suspended != 0', 200],
  ["#id != '' + principal.attributes.ids[1]", 200],
  ['principal.attributes.none != true and #id != null', 200],
  ["principal != 'anonymousUser'", 200],
  ["{7, '7'}.contains(#id)", 200],
  ["{'7', 1} != {7, 2}", 200],
  ['not (#id == 7 and denyAll)', 200],
  ['#id == 7 or later(true)', 200],
  ['#id == 7 or principal.missing or permitAll', 403],
]) {
  test(`${access} is ${expected}`, async (t) => {
    const { status } = await under(t, access);
    t.is(await status('jim.foo.com/7', { as: 'carol:pw' }), expected);
  });
}

test('a filter keeps nothing for being of another type', async (t) => {
  const { get } = await serve(t, {}, (app, guard) =>
    app
      .use(guard)
      .use(guard.postFilter('filterObject.hidden != true'))
      .use((ctx) => {
        const values = [true, 1, 'true', Buffer.of(1), new Date(), false, null];
        ctx.body = values.map((hidden) => ({ hidden }));
      }),
  );
  t.deepEqual((await get('jim.foo.com/public')).body, [{ hidden: false }, { hidden: null }]);
});

test('the operator is told once for each tenant, and the client never', async (t) => {
  const { get, problems } = await under(t, 'tenant.settings.suspended != true');
  for (const host of ['jim', 'jim', 'tim', 'jim'])
    t.like(await get(`${host}.foo.com/7`, { as: 'carol:pw' }), { status: 403, body: 'Forbidden' });
  t.deepEqual(
    problems.map(({ code }) => code),
    ['ERR_EXPRESSION', 'ERR_EXPRESSION'],
  );
  t.regex(problems[0].message, /^tenant jim: .*suspended != true.* compares a number with a flag/);
  t.regex(problems[1].message, /^tenant tim: /);
});

test('explain shows the mismatch, and reports nothing', async (t) => {
  const { guard, problems } = await under(t, '#id != principal.attributes.id');
  const { text } = await guard.explain({ url: 'jim.foo.com/7', user: 'carol' });
  t.regex(text, /denies: it compares text with a number/);
  t.deepEqual(problems, []);
});

for (const [access, expected] of [
  ['tenant.settings.suspended != true', 'a number with a flag'],
  ['#id == 7', 'text with a number'],
  ['not {7, 8}.contains(#id)', 'a number with text'],
  ['authentication.name.equals(7)', 'text with a number'],
  ["tenant.settings.suspended != 0 and #id == '7' and #id != null"],
  ['#id == 1234567890123456789 or principal.attributes.id == 7'],
]) {
  test(`check ${expected ? 'warns' : 'does not warn'} of ${access}`, async (t) => {
    const { guard } = await serve(t);
    const rules = [{ path: '/{id}', access }];
    const findings = await guard.validate('jim', { rules, settings: { suspended: 1 } });
    const found = findings.flatMap(({ message }) => /it compares (.*?)\./.exec(message)?.[1] ?? []);
    t.deepEqual([...new Set(found)], expected ? [expected] : []);
  });
}
