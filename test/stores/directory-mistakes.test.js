import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { writeCredentials } from '../../dist/accounts/credentials.js';
import { everywhere, serve } from '../support/app.js';
import { folderWith, ruleFile, write } from '../support/files.js';
import { AUDIENCE, startMock } from '../support/providers.js';
import { eventually } from '../support/waiting.js';

const inJim = (files) =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [`jim/${name}`, text]));

async function serveJim(t, files, mount) {
  const root = folderWith(t, inJim({ 'tenant.yaml': ruleFile("hasRole('staff')"), ...files }));
  const served = await serve(t, { store: directoryStore(root), throttle: false }, mount);
  const statuses = (...names) =>
    Promise.all(names.map((name) => served.status('jim.foo.com/', { as: `${name}:pw` })));
  return { ...served, statuses, save: (changed) => write(root, inJim(changed)) };
}

const entry = (name, more = '') => `${name}:\n  password: '{noop}pw'\n  roles: [staff]\n${more}`;
const YAML = { 'users.yaml': entry('ann') + entry('bob') + entry('cy') };
const APACHE = {
  htpasswd: 'ann:{noop}pw\nbob:{noop}pw\ncy:{noop}pw\n',
  htgroup: 'staff: ann bob cy\n',
};

const REVOCATIONS = [
  ['', 401],
  [entry('ann', '  enabled: false\n'), 401],
  [entry('ann').replace('}pw', '}new'), 401],
  [entry('ann').replace('staff', 'guest'), 403],
];

for (const [what, cy] of Object.entries({
  'an unknown key': entry('cy', '  enabeld: false\n'),
  'a repeated key': entry('cy', '  roles: []\n'),
  'an open bracket': entry('cy', '  authorities: [a\n'),
  'an open quote': entry('cy', "  authorities: 'a\n"),
  'a tab': entry('cy', '\tenabled: false\n'),
  'a line that lost its indentation': entry('cy', 'enabled: false\n'),
  'a second entry': entry('cy') + entry('cy', '  enabled: [\n'),
})) {
  test(`revocations apply while another user has ${what}, and that user is out`, async (t) => {
    const check = async ([ann, expected]) => {
      const { statuses, save, problems } = await serveJim(t, YAML);
      t.deepEqual(await statuses('ann', 'bob', 'cy'), [200, 200, 200]);
      save({ 'users.yaml': ann + cy + entry('bob') });
      // No request is needed for the operator to hear of it.
      await eventually(t, () => problems.length > 0, true);
      t.regex(problems[0].message, /users\.yaml:\d+:[^]*entries are sound/);
      t.deepEqual(await statuses('ann', 'bob', 'cy'), [expected, 200, 401]);
    };
    await Promise.all(REVOCATIONS.map(check));
  });
}

for (const [what, before, after, expected] of [
  [
    'a line with no colon',
    APACHE,
    { htpasswd: 'bob:{noop}pw\ncy:{noop}pw\noops\n' },
    [401, 200, 200],
  ],
  ['commas in htgroup', APACHE, { htgroup: 'staff: bob, cy\n' }, [403, 200, 200]],
  ['a comment in htgroup', APACHE, { htgroup: 'staff: bob cy # ann\n' }, [401, 200, 200]],
  [
    'a new group with no colon',
    APACHE,
    { htgroup: 'staff: ann bob cy\nbanned ann\n' },
    [401, 200, 200],
  ],
  [
    'a user file that is binary',
    YAML,
    { 'users.yaml': `${entry('bob').repeat(3)}\0` },
    [401, 401, 401],
  ],
  ['a second kind of user file', YAML, { htpasswd: '' }, [401, 401, 401]],
  [
    '"enabled: false" in invalid YAML',
    YAML,
    { 'tenant.yaml': 'enabled: false\nrules: [' },
    [404, 404, 404],
  ],
]) {
  test(`${what} lets no doubtful user stay`, async (t) => {
    const { statuses, save } = await serveJim(t, before);
    t.deepEqual(await statuses('ann', 'bob', 'cy'), [200, 200, 200]);
    save(after);
    await eventually(t, () => statuses('ann', 'bob', 'cy'), expected);
  });
}

for (const [what, line, ann, message] of [
  ['an identical line', 'ann:{noop}pw', 200, /^$/],
  ['a second password', 'ann:{noop}hunter2', 401, /htpasswd:4:1: .*appears twice/],
  ['a line with no colon', 'hunter2', 200, /htpasswd:4:1: .*expected name:hash/],
  ['a name that is too long', `${'x'.repeat(257)}:{noop}hunter2`, 200, /htpasswd:4:1: .*256/],
  ['a legacy code page', 'zoë:{noop}hunter2', 200, /htpasswd:4:1: .*UTF-8/],
]) {
  test(`${what} in htpasswd costs no other user, from the first load`, async (t) => {
    const htpasswd = Buffer.from(`${APACHE.htpasswd}${line}\n`, 'latin1');
    const { statuses, problems } = await serveJim(t, { ...APACHE, htpasswd });
    t.deepEqual(await statuses('ann', 'bob'), [ann, 200]);
    t.regex(problems[0]?.message ?? '', message);
    t.notRegex(problems[0]?.message ?? '', /hunter2/);
  });
}

for (const [what, lines] of [
  ['two passwords', 'dee:{noop}a\ndee:{noop}b'],
  ['a space for the colon', 'dee {noop}a'],
  ['a second line with only the name', 'dee:{noop}a\ndee'],
  ['a password in a legacy code page', 'dee:{noop}ë'],
]) {
  test(`a name with ${what} in htpasswd is barred at a provider too`, async (t) => {
    const mock = await startMock(t);
    const jwt = { issuer: mock.issuer, audience: AUDIENCE };
    const root = folderWith(t, {
      'jim/tenant.yaml': JSON.stringify({
        rules: everywhere('authenticated'),
        strategies: ['jwt'],
        jwt,
      }),
      'jim/htpasswd': Buffer.from(`${APACHE.htpasswd}${lines}\nhunter2\n`, 'latin1'),
    });
    const { status, store } = await serve(t, {
      store: directoryStore(root),
      providerNetworks: ['loopback'],
    });
    const statusOf = async (sub) =>
      status('jim.foo.com/', { headers: { authorization: `Bearer ${await mock.token({ sub })}` } });
    t.deepEqual([await statusOf('dee'), await statusOf('bob')], [401, 200]);
    t.deepEqual(Object.keys((await store.getTenant('jim')).users).sort(), [
      'ann',
      'bob',
      'cy',
      'dee',
    ]);
    t.is(await store.getUser('jim', 'dee'), undefined);
  });
}

test('a user who is added again replaces their two htpasswd lines', async (t) => {
  const root = folderWith(t, {
    'jim/tenant.yaml': 'rules: []',
    'jim/htpasswd': 'dee:{noop}a\ndee:{noop}b\n',
  });
  const store = directoryStore(root);
  t.true(await store.createUser('jim', 'dee', { password: '{noop}c' }));
  t.deepEqual(
    { ...(await store.getTenant('jim')).users },
    { dee: { password: '{noop}c', roles: [] } },
  );
});

test('a line that lost its indentation costs the user above it, whose name is a number', async (t) => {
  const { statuses, save } = await serveJim(t, { 'users.yaml': entry('ann') + entry('1001') });
  t.deepEqual(await statuses('ann', '1001'), [200, 200]);
  save({ 'users.yaml': entry('ann') + entry('1001', 'enabled: false\n') });
  await eventually(t, () => statuses('ann', '1001'), [200, 401]);
});

for (const name of ['users.yaml', 'htpasswd']) {
  test(`the operator is told that ${name} is empty`, async (t) => {
    const { statuses, problems } = await serveJim(t, { [name]: '\n' });
    t.deepEqual(await statuses('ann'), [401]);
    t.regex(problems[0].message, new RegExp(`${name}:1:1: .*empty`));
  });
}

test('long integers keep every digit, and can be sent as JSON', async (t) => {
  const access = 'principal.attributes.org != tenant.settings.org';
  const settings = 'settings: { org: 1234567890123456700, low: -9007199254740993, safe: 42 }\n';
  const { get } = await serveJim(
    t,
    {
      'tenant.yaml': ruleFile(access) + settings,
      'users.yaml': entry('ann', '  attributes: { org: 1234567890123456789 }\n'),
    },
    (app, guard) =>
      app
        .use(guard)
        .use((ctx) => (ctx.body = [ctx.state.tenant.settings, ctx.state.user.attributes])),
  );
  t.deepEqual((await get('jim.foo.com/', { as: 'ann:pw' })).body, [
    { org: '1234567890123456700', low: '-9007199254740993', safe: 42 },
    { org: '1234567890123456789' },
  ]);
});

for (const [way, change] of Object.entries({
  spreads: (definition, rules) => ({ ...definition, rules }),
  'inherits from': (definition, rules) => Object.create(definition, { rules: { value: rules } }),
})) {
  test(`a store that ${way} the definitions of a folder is not bypassed`, async (t) => {
    const root = folderWith(t, { 'jim/tenant.yaml': ruleFile('permitAll') });
    const inner = directoryStore(root);
    let access = 'permitAll';
    const getTenant = async (id) => change(await inner.getTenant(id), [{ path: '/**', access }]);
    const { status, guard } = await serve(t, { store: { ...inner, getTenant } });
    t.is(await status('jim.foo.com/'), 200);
    access = 'denyAll';
    guard.invalidate('jim');
    t.is(await status('jim.foo.com/'), 403);
    write(root, { 'jim/tenant.yaml': 'rules: [' });
    await eventually(t, () => status('jim.foo.com/'), 503);
  });
}

const credentials = writeCredentials({ invited: true }, 'jim');
for (const [what, lines] of Object.entries({
  credentials: `credentials: ${credentials}\n`,
  'misspelt credentials': `Credential: ${credentials}\n`,
  'credentials after another stray line': `note: hello\ncredentials: ${credentials}\n`,
  'credentials before an indented line': `credentials: ${credentials}\n  name: Bob\n`,
  'a capital Enabled': 'Enabled: false\n',
  'disabled: true': 'disabled: true\n',
})) {
  test(`${what} without indentation locks out the user above, and nobody else`, async (t) => {
    const { statuses, save } = await serveJim(t, YAML);
    t.deepEqual(await statuses('ann', 'bob', 'cy'), [200, 200, 200]);
    save({ 'users.yaml': entry('ann') + entry('bob', lines) + entry('cy') });
    await eventually(t, () => statuses('ann', 'bob', 'cy'), [200, 401, 200]);
  });
}

test('credentials that are indented into the attributes lock their user out', async (t) => {
  const { statuses, save } = await serveJim(t, YAML);
  t.deepEqual(await statuses('ann', 'bob'), [200, 200]);
  const lines = `  attributes:\n    plan: gold\n    credentials: ${credentials}\n`;
  save({ 'users.yaml': entry('ann') + entry('bob', lines) });
  await eventually(t, () => statuses('ann', 'bob'), [200, 401]);
});

const RULES = ruleFile("hasRole('staff')");
for (const [what, text, status] of [
  ['the key twice', `enabled: true\n${RULES}enabled: false\n`, 404],
  ['the key twice, and true last', `enabled: false\n${RULES}enabled: true\n`, 404],
  ['a quoted false beside a syntax error', 'enabled: "false"\nrules: [', 404],
  ['a quoted key, with Windows line ends', "'enabled': Off\r\nrules: [\r\n", 404],
  ['no space after the colon', `${RULES}enabled:false\n`, 404],
  ['a stray space before it', `${RULES} enabled: false\n`, 404],
  ['an indentation under another value', `realm: Jim\n  enabled: false\n${RULES}`, 404],
  ['broken JSON', '{ "rules": [], "enabled": false,, ', 404],
  ['UTF-16', Buffer.from(`\uFEFFenabled: false\n${RULES}`, 'utf16le'), 404],
  ['a 0', `enabled: 0\n${RULES}`, 503],
  ['a misspelt false', `enabled: flase\n${RULES}`, 503],
  ['a misspelt key', `Enable: false\n${RULES}`, 503],
  ['disabled: true', `disabled: true\n${RULES}`, 503],
  ['true beside a syntax error', 'enabled: true\nrules: [', 200],
  ['a comment beside a syntax error', '# enabled: false\nrules: [', 200],
  ['a setting of that name beside a syntax error', 'settings:\n  enabled: false\nrules: [', 200],
]) {
  test(`a loaded tenant whose switch has ${what} is ${status}`, async (t) => {
    const { statuses, save, problems } = await serveJim(t, YAML);
    t.deepEqual(await statuses('ann'), [200]);
    save({ 'tenant.yaml': text });
    if (status === 200) await eventually(t, () => problems.length > 0, true);
    await eventually(t, () => statuses('ann'), [status]);
  });
}

for (const [what, users] of [
  ['a mistake in her entry', 'ann: { enabled: false, role: x }\n'],
  ['a misspelt false', 'ann: { enabled: flase }\n'],
  ['a mistake that hides her entry', 'bob:\n  roles: [a\n  ann: { enabled: false }\n'],
  ['a file that is binary', 'ann: { enabled: false }\n\0'],
]) {
  test(`a disabled user stays barred at a provider after ${what}`, async (t) => {
    const jwt = 'strategies: [jwt]\njwt: { issuer: https://login.example, audience: api }\n';
    const { guard, save, problems } = await serveJim(t, {
      'tenant.yaml': ruleFile('authenticated') + jwt,
      'users.yaml': 'ann: { enabled: false }\n',
    });
    const admits = async (sub) =>
      (await guard.explain({ url: 'jim.foo.com/', claims: { sub } })).allowed;
    t.false(await admits('ann'));
    save({ 'users.yaml': users });
    await eventually(t, () => problems.length > 0, true);
    t.deepEqual([await admits('ann'), await admits('zed')], [false, true]);
  });
}
