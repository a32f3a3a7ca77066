import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { serve } from '../support/app.js';
import { folderWith, ruleFile } from '../support/files.js';
import { command } from '../support/processes.js';

// Every issuer here is data: nothing connects to one.

const rules = [{ path: '/**', access: 'isAuthenticated()' }];
const issuer = 'https://login.example';
const oidc = (more) => ({ strategies: ['oidc'], oidc: { issuer, clientId: 'c', ...more } });

for (const [definition, expected] of [
  [oidc({}), undefined],
  [oidc({ issuer: 'https://accounts.google.com', require: { hd: 'jim.example' } }), undefined],
  [oidc({ issuer: 'https://login.microsoftonline.com/0a1b/v2.0' }), undefined],
  [oidc({ issuer: 'https://accounts.google.com' }), /^error oidc.issuer strangers share/],
  [oidc({ issuer: 'https://Accounts.Google.com.:443/', require: {} }), /^error .* strangers share/],
  [oidc({ issuer: 'https://login.microsoftonline.com/common/v2.0' }), /^error .* strangers share/],
  [
    oidc({ issuer: 'https://login.microsoftonline.us/%4Frganizations/v2.0' }),
    /^error .* strangers share/,
  ],
  [oidc({ issuer: `${issuer}/.well-known/openid-configuration` }), /^error .* discovery document/],
  [oidc({ issuer: 'https://a:b@login.example' }), /^error .* no credentials/],
  [oidc({ issuer: 'http://login.example' }), /^warning oidc.issuer .*providerNetworks/],
  [oidc({ issuer: 'https://10.0.0.1' }), /^warning oidc.issuer .*providerNetworks/],
  [oidc({ clientId: undefined }), /^error oidc.clientId expected text/],
  [oidc({ clientSecret: '{aes}AAAA' }), /^error oidc.clientSecret cannot decrypt/],
  [oidc({ clientSecret: 'plain' }), /^warning oidc.clientSecret .*encrypt/],
  [oidc({ roles: { map: { ops: ['admin'] } } }), /^error oidc.roles map needs a claim/],
  [oidc({ require: { hd: ['a', 'b'] } }), undefined],
  [oidc({ require: { hd: { a: 'b' } } }), /^error oidc.require.hd expected one/],
  [oidc({ require: { hd: [] } }), /^error oidc.require.hd the list is empty/],
  [oidc({ roles: { claim: [] } }), /^error oidc.roles.claim the list is empty/],
  [oidc({ link: 'always' }), /^error oidc.link expected true, false or required/],
  [oidc({ clientAuth: 'jwt' }), /^error oidc.clientAuth .*basic or post/],
  [oidc({ clientAuth: 'basic' }), /^error oidc.clientAuth .*there is none/],
  [oidc({ params: { prompt: 'login', max_age: 60 } }), undefined],
  ...[
    'state',
    'nonce',
    'redirect_uri',
    'response_type',
    'code_challenge',
    'request_uri',
    'Client_ID',
    'scope',
  ].map((name) => [oidc({ params: { [name]: 'x' } }), /^error oidc.params.* protects the sign-in/]),
  [oidc({ params: { response_mode: 'fragment' } }), /^error .* query or form_post/],
  [{ strategies: ['jwt'], jwt: { issuer, audience: [] } }, /^error jwt.audience the list is empty/],
  [oidc({ scope: [] }), /^error oidc.scope .*Did you mean scopes/],
  [{ strategies: ['oidc'] }, /^error strategies the strategy oidc needs the key oidc/],
  [{ strategies: ['jwt'], jwt: { issuer } }, /^error jwt.audience expected text/],
  [{ jwt: { issuer, audience: 'a' } }, /^warning jwt .*has no effect/],
  [{ session: { idleMinutes: 5 } }, /^warning session .*has no effect/],
  [
    { strategies: ['form'], rules: [{ path: '/auth/login', access: 'denyAll' }] },
    /^warning rules.0.path the guard answers/,
  ],
]) {
  test(`${JSON.stringify(definition)} ${expected ? 'has a finding' : 'is fine'}`, async (t) => {
    const findings = await (await serve(t)).guard.validate('kim', { rules, ...definition });
    const lines = findings.map(
      ({ severity, path, message }) => `${severity} ${path.join('.')} ${message}`,
    );
    t.regex(lines.join('\n'), expected ?? /^$/);
  });
}

test("check warns of tenants that would accept each other's tokens, and explain takes claims", async (t) => {
  const tenant = (audience, require) =>
    JSON.stringify({
      rules,
      strategies: ['jwt'],
      jwt: { issuer, audience, require, roles: { claim: 'groups', map: { ops: ['admin'] } } },
    });
  const folder = folderWith(t, {
    'a/tenant.yaml': tenant('api', { org: 'a' }),
    'b/tenant.yaml': tenant('api', { org: 'b' }),
    'c/tenant.yaml': tenant('other'),
    'd/tenant.yaml': tenant(['own', 'other'], { org: 'd' }),
  });
  const { findings } = JSON.parse((await command(['check', '--json', '--tenants', folder])).stdout);
  t.deepEqual(
    findings.map(({ tenant }) => tenant),
    ['d'],
  );
  t.regex(findings[0].message, /tenant c .*each other's tokens/);

  const claims = JSON.stringify({ sub: 'ann', groups: ['ops', 'x'] });
  const { stdout } = await command([
    'explain',
    'c.foo.com/',
    '--claims',
    claims,
    '--tenants',
    folder,
  ]);
  t.regex(stdout, /user ann, roles: admin\n/);
});

test('a folder gives these keys their types, keeps them through a write, and shows no secret', async (t) => {
  const yaml = `strategies: [form, oidc]
session: { idleMinutes: 0.5, rememberDays: 0 }
oidc:
  issuer: ${issuer}
  clientId: 007
  link: true
  userinfo: false
  params: { organization: 007 }
  require: { staff: true, level: [2, 3], hd: jim.example }
  roles: { claim: groups, map: { 42: [admin] } }
${ruleFile("hasRole('admin')")}`;
  const folder = folderWith(t, {
    'jim/tenant.yaml': yaml,
    'tim/tenant.yaml': yaml.replace('clientId: 007', 'clientSecrets: hunter2'),
  });
  const store = directoryStore(folder);
  await store.putTenant('kim', await store.getTenant('jim'));
  t.like(await store.getTenant('kim'), {
    session: { idleMinutes: 0.5 },
    oidc: { clientId: '007', link: true, userinfo: false, params: { organization: '007' } },
  });
  const claims = { sub: 'ann', staff: true, level: 3, hd: 'jim.example', groups: [42] };
  t.true((await (await serve(t, { store })).guard.explain({ url: 'kim.foo.com', claims })).allowed);
  const { stdout } = await command(['check', '--tenants', folder]);
  t.regex(stdout, /clientSecrets: \*\*\*/);
  t.notRegex(stdout, /hunter2/);
});
