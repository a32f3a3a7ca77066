import test from 'ava';
import { directoryStore, memoryStore } from 'koa-tenant-guard';
import { everywhere, serve, user } from '../support/app.js';
import { folderWith } from '../support/files.js';
import { command } from '../support/processes.js';

// Every issuer here is data: nothing connects to one.

const GOOGLE = 'https://accounts.google.com';
const GITLAB = 'https://gitlab.com';
const ACTIONS = 'https://token.actions.githubusercontent.com';
const ENTRA = 'https://login.microsoftonline.com/common/v2.0';
const rules = everywhere('isAuthenticated()');
const tenant = (jwt, more) => ({
  rules,
  strategies: ['basic', 'jwt'],
  jwt: { audience: 'api', ...jwt },
  ...more,
});
const OPEN = /^error jwt.issuer strangers share/;

for (const [jwt, expected, more] of [
  ...[
    ACTIONS,
    `${ACTIONS}/`,
    GITLAB,
    'https://GitLab.com.:443/',
    'https://appleid.apple.com',
    'https://slack.com',
    'https://login.salesforce.com',
    'https://www.linkedin.com/oauth',
  ].map((issuer) => [{ issuer }, OPEN]),
  [{ issuer: GOOGLE, require: { email_verified: true } }, OPEN],
  [{ issuer: GOOGLE, require: { iss: GOOGLE, aud: 'api', azp: 'api' } }, OPEN],
  [{ issuer: ACTIONS, require: { ref: 'refs/heads/main' } }, OPEN],
  [{ issuer: ENTRA, require: { tid: ['ours', '9188040d-6c67-4c5b-b112-36a304b66dad'] } }, OPEN],
  [{ issuer: ENTRA, require: { roles: 'Admin' } }, OPEN],
  [{ issuer: ENTRA, require: { groups: 'ops', preferred_username: 'ann@jim.example' } }, OPEN],
  [{ issuer: ENTRA, require: { roles: 'Admin', tid: 'ours' } }],
  [{ issuer: ACTIONS, require: { base_ref: 'main', job_workflow_ref: 'jim/ci/a.yml@v1' } }, OPEN],
  [{ issuer: GITLAB, require: { ref_path: 'refs/heads/main' } }, OPEN],
  [{ issuer: GOOGLE, link: true }, OPEN],
  [{ issuer: GITLAB, link: 'required', username: 'nickname' }, OPEN],
  [{ issuer: GITLAB, anyone: false }, OPEN],
  [{ issuer: GOOGLE, anyone: true, trustEmail: true }, /^error jwt.trustEmail strangers share/],
  [{ issuer: GOOGLE, anyone: true }],
  [{ issuer: GOOGLE, link: 'required' }],
  [{ issuer: GOOGLE, link: 'required', username: 'email' }],
  [{ issuer: GOOGLE, require: { hd: ['a.example', 'b.example'], email_verified: true } }],
  [{ issuer: ACTIONS, require: { repository_owner_id: '1' } }],
  [{ issuer: `${ACTIONS}/our-enterprise` }],
  [{ issuer: 'https://gitlab.jim.example' }],
  [{ issuer: 'https://jim.my.salesforce.com' }],
  [
    { issuer: 'https://login.example', trustEmail: true, link: true },
    /^warning jwt.trustEmail .*whoever can set/,
  ],
  [
    { issuer: 'https://login.example' },
    /^warning jwt .*named by address.*username: email/,
    { users: { 'bob@acme.example': {} } },
  ],
  [
    { issuer: 'https://login.example', username: 'email' },
    undefined,
    { users: { 'bob@acme.example': {} } },
  ],
]) {
  test(`${JSON.stringify([jwt, more])} ${expected ? 'has a finding' : 'is fine'}`, async (t) => {
    const findings = await (await serve(t)).guard.validate('kim', tenant(jwt, more));
    const lines = findings.map(
      ({ severity, path, message }) => `${severity} ${path.join('.')} ${message}`,
    );
    t.regex(lines.join('\n'), expected ?? /^$/);
  });
}

const OLD = tenant({ issuer: GITLAB });
const users = { alice: user('pw') };
const folderOfOld = (t) =>
  folderWith(t, {
    'jim/tenant.yaml': JSON.stringify(OLD),
    'jim/users.yaml': JSON.stringify(users),
  });

for (const [kind, open] of Object.entries({
  memory: () => memoryStore({ jim: { ...OLD, users } }),
  folders: (t) => directoryStore(folderOfOld(t)),
})) {
  test(`in ${kind}, a tenant that 0.2 loaded loads with one report, and takes other writes`, async (t) => {
    const { store, status, problems } = await serve(t, { store: open(t) });
    t.is(await status('jim.foo.com/', { as: 'alice:pw' }), 200);
    await store.putUser('jim', 'bob', user('pw'));
    await store.putTenant('jim', { ...OLD, realm: 'Jim' });
    await store.updateTenant('jim', { realm: 'Jim & Co' });
    t.is(await status('jim.foo.com/', { as: 'bob:pw' }), 200);
    t.deepEqual(
      problems.map(({ code }) => code),
      ['ERR_DEFINITION'],
    );
    t.regex(problems[0].message, /strangers share/);
  });

  test(`in ${kind}, no write adds, changes or enables such a provider`, async (t) => {
    const store = open(t);
    const refused = { code: 'ERR_DEFINITION', message: /strangers share/ };
    await t.throwsAsync(store.createTenant('kim', OLD), refused);
    await t.throwsAsync(store.putTenant('jim', tenant({ issuer: GITLAB, audience: 'x' })), refused);
    await t.throwsAsync(store.updateTenant('jim', { jwt: { ...OLD.jwt, link: true } }), refused);
    await store.updateTenant('jim', { strategies: ['basic'] });
    await t.throwsAsync(store.putTenant('jim', OLD), refused);
    await store.putTenant('jim', tenant({ issuer: GITLAB, anyone: true }));
    t.true((await store.getTenant('jim')).jwt.anyone);
  });
}

test('check fails for a tenant that 0.2 loaded', async (t) => {
  const { code, stdout } = await command(['check', '--tenants', folderOfOld(t)]);
  t.is(code, 1);
  t.regex(stdout, /tenant\.yaml:1:\d+: strangers share/);
});

for (const jwt of [
  { issuer: GOOGLE },
  { issuer: GITLAB, link: 'required', username: 'nickname' },
]) {
  test(`${JSON.stringify(jwt)}, which 0.2 did not load, does not load`, async (t) => {
    const { status } = await serve(t, { store: memoryStore({ jim: tenant(jwt, { users }) }) });
    t.is(await status('jim.foo.com/', { as: 'alice:pw' }), 503);
  });
}
