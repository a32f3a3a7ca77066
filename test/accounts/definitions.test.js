import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { serveAccounts } from '../support/accounts.js';
import { everywhere, RULES, serve, user } from '../support/app.js';
import { folderWith, read, ruleFile } from '../support/files.js';
import { command } from '../support/processes.js';
import { HTML } from '../support/visitor.js';

const form = { rules: everywhere('permitAll'), strategies: ['form'] };
const STRICT = { secondFactor: 'required' };
const yamlOf = (account) =>
  `account: ${JSON.stringify(account)}\nstrategies: [form]\n${ruleFile('permitAll')}`;
const apacheFolder = (t, account) =>
  folderWith(t, {
    'jim/tenant.yaml': yamlOf(account),
    'jim/htpasswd': read('tenants/tim/htpasswd'),
  });
const storeWith = (users) => (t, account) => ({ getTenant: () => ({ ...form, account, users }) });

for (const [kind, open, advice] of [
  [
    'htpasswd',
    (t, account) => directoryStore(apacheFolder(t, account)),
    /Move the users to users.yaml/,
  ],
  ['a store with findUser alone', storeWith({ findUser() {} }), /no saveCredentials/],
  ['a read-only store', storeWith({ alice: user('pw') }), /use a built-in store/],
]) {
  test(`on ${kind}, "account: true" warns once and gives no pages, and more is an error`, async (t) => {
    const { guard, get, problems } = await serve(t, { store: open(t, true) });
    for (let load = 0; load < 2; load++)
      t.is((await get('jim.foo.com/auth/account')).body.tenant, 'jim');
    t.deepEqual(
      problems.map(({ code }) => code),
      ['ERR_DEFINITION'],
    );
    t.regex(problems[0].message, advice);
    await t.throwsAsync(guard.invite('jim', 'ann@example.com'), { message: advice });
    for (const [account, severity] of [
      [true, 'warning'],
      [STRICT, 'error'],
    ])
      t.like(await guard.validate('jim', { ...form, account }), [{ severity, path: ['account'] }]);

    const strict = await serve(t, { store: open(t, STRICT) });
    t.is(await strict.status('jim.foo.com/'), 503);
    t.regex(strict.problems[0].message, advice);
  });
}

test('no write gives a tenant on htpasswd more than "account: true"', async (t) => {
  const root = apacheFolder(t, false);
  const store = directoryStore(root);
  await store.updateTenant('jim', { account: true });
  const before = read(root, 'jim/tenant.yaml');
  for (const write of [
    () => store.updateTenant('jim', { account: STRICT }),
    () => store.putTenant('jim', { ...form, account: STRICT }),
  ])
    await t.throwsAsync(write, { code: 'ERR_DEFINITION', message: /users.yaml/ });
  t.is(read(root, 'jim/tenant.yaml'), before);
  const { code, stdout } = await command(['check', '--tenants', root]);
  t.is(code, 0);
  t.regex(stdout, /tenant.yaml:1:1: warning: account has no effect/);
});

test('an interactive strategy named like a route is an error only with account', async (t) => {
  for (const name of ['account', 'forgot', 'link', 'verify', 'people']) {
    const strategies = { [name]: { interactive: true, create: () => ({ authenticate() {} }) } };
    const { guard, store } = await serve(t, { strategies });
    const definition = { ...form, strategies: ['form', name] };
    t.deepEqual(await guard.validate('jim', definition), []);
    await t.throwsAsync(store.putTenant('jim', { ...definition, account: true }), {
      message: /strategies\[1\].*another name/,
    });
  }
});

test('validate warns of pages that would be missing, in English or without their logo', async (t) => {
  const { guard } = await serve(t, {
    ignore: ['/static/**'],
    rules: [{ path: '/public/own/**', access: 'isAuthenticated()' }],
    signIn: { texts: { nl: { signIn: 'Inloggen' } } },
  });
  for (const [more, paths] of [
    [{ account: true, strategies: ['basic'] }, ['account']],
    [{ look: { language: 'pl' } }, ['look,language']],
    ...['nl-BE', 'de-CH', 'auto'].map((language) => [{ look: { language } }, []]),
    ...['/logo.svg', '/admin/a.png', '/public/own/a.png'].map((logo) => [
      { look: { logo } },
      ['look,logo'],
    ]),
    ...['/public/a b.svg?v=2', '/static/a.png', '/internal/a.png', 'https://cdn.example/a.png'].map(
      (logo) => [{ look: { logo } }, []],
    ),
  ]) {
    const findings = await guard.validate('kim', { ...form, rules: RULES, ...more });
    t.deepEqual(
      findings.map(({ path }) => path.join()).filter((path) => /^(?:look|account)/.test(path)),
      paths,
      JSON.stringify(more),
    );
  }
});

test('a bad look or account key is a finding with its file and line', async (t) => {
  const cases = [
    ['look:\n  color: #0a6b4f', /:2:\d+: .*# starts a comment/],
    ['look:\n  color: red;x', /:2:10: .*is no color/],
    ['look:\n  color: 123456', /:2:10: .*is no color/],
    ["look:\n  colour: '#fff'", /:2:3: .*Did you mean color/],
    ['look:\n  logo: javascript:alert(1)', /:2:9: .*is no logo/],
    ['look:\n  logo: //evil.example/a.png', /:2:9: .*is no logo/],
    ['look:\n  language: German', /:2:13: .*no language tag/],
    ['look:\n  language: no', /:2:13: warning: there are no texts in "no"/],
    ['account:\n  minPasswordLength: 7', /:2:22: .*from 8 to/],
    ['account:\n  secondFactor: true', /:2:17: .*off, optional or required/],
    ['account:\n  secondfactor: required', /:2:3: .*Did you mean secondFactor/],
    ['account:', /:1:\d+: account is empty/],
    ['account: no', /^$/],
    ['account: maybe', /:1:10: .*true/],
    ['account:\n  secondFactor: off', /^$/],
  ];
  const files = cases.map(([text], i) => [
    `t${i}/tenant.yaml`,
    `${text}\nstrategies: [form]\n${ruleFile('permitAll')}`,
  ]);
  const lines = (
    await command(['check', '--tenants', folderWith(t, Object.fromEntries(files))])
  ).stdout.split('\n');
  cases.forEach(([, finding], i) =>
    t.regex(lines.find((line) => line.includes(`t${i}/tenant.yaml`)) ?? '', finding),
  );
});

test('a logo, a realm and a name stay text on the pages', async (t) => {
  const markup = '"><script>x</script>';
  const users = { alice: { ...user('pw'), name: markup } };
  const { me } = await serveAccounts(t, { realm: markup, look: { logo: `/${markup}` }, users });
  await me.signIn();
  for (const path of ['account', 'forgot', 'link', 'login']) {
    const { body } = await me.send(`jim.foo.com/auth/${path}`, { headers: HTML });
    t.notRegex(body, /<script>x/);
    t.regex(body, /src="\/&#34;&#62;/);
  }
});

test('explain knows the routes, and whom they are for', async (t) => {
  const { guard } = await serveAccounts(t);
  const explain = (path) => guard.explain({ url: `jim.foo.com/${path}` });
  for (const path of ['auth/forgot', 'auth/link?token=x', '.well-known/change-password'])
    t.like(await explain(path), { reason: 'sign-in' });
  t.regex((await explain('auth/account')).why, /needs a full session/);
});
