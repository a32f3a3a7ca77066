import path from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { folderWith, ROOT, ruleFile } from '../support/files.js';
import { command } from '../support/processes.js';

const adminFile = (access) =>
  `rules:\n  - path: /\n    access: permitAll\n  - path: /admin/**\n    access: ${access}\n`;
const USERS = `carol:\n  password: '$2b$10$${'a'.repeat(53)}'\n  roles: [editor]\n`;
const run = (t, files, ...args) => command(args, { cwd: folderWith(t, files) });
const diff = (t, files, ...args) => run(t, files, 'diff', 'old', 'new', ...args);
const edit = (before, after) => ({ 'old/jim/tenant.yaml': before, 'new/jim/tenant.yaml': after });
const config = (options) =>
  `import { directoryStore, tenantGuard } from '${pathToFileURL(path.join(ROOT, 'dist/index.js'))}';\n` +
  `export default tenantGuard({ domains: ['foo.com'], store: directoryStore('tenants'), ${options} });`;

test('diff prints a line for each change, with its file and line, and fails on a gain', async (t) => {
  const files = {
    ...edit(adminFile("hasRole('admin')"), adminFile("hasAnyRole('admin', 'editor')")),
    'old/jim/users.yaml': USERS,
    'new/jim/users.yaml': USERS,
  };
  const { code, stdout } = await diff(t, files, '--domain', 'foo.com');
  t.is(code, 1);
  t.is(
    stdout,
    `jim: users with the role editor gain /admin/** (rule 2, ${path.join('new', 'jim', 'tenant.yaml')}:4), ` +
      'for example carol at GET http://jim.foo.com/admin; stored users: carol\n' +
      '1 tenant: 1 gain, 0 losses, 0 unknown.\n',
  );
});

const OPEN = ruleFile('permitAll');
const claiming = `${OPEN}hosts: [shop.example]\n`;
for (const [title, files, code, changes] of [
  ['a comment', edit(OPEN, `# Open.\n${OPEN}`), 0, []],
  ['a stricter rule', edit(OPEN, ruleFile('authenticated')), 0, ['jim loses']],
  ['a new tenant', { ...edit(OPEN, OPEN), 'new/tim/tenant.yaml': OPEN }, 1, ['tim gains']],
  ['a removed tenant', { ...edit(OPEN, OPEN), 'old/tim/tenant.yaml': OPEN }, 0, ['tim loses']],
  [
    'a rule for a subdomain, with no --domain',
    edit(ruleFile('denyAll'), ruleFile("hasHost('jim.foo.com')")),
    1,
    ['jim gains'],
  ],
  [
    'an opaque part',
    edit(ruleFile('denyAll'), ruleFile('principal.attributes.level > 3')),
    1,
    ['jim unknown'],
  ],
  [
    'a host that another tenant stops claiming',
    { ...edit(claiming, claiming), 'old/tim/tenant.yaml': claiming, 'new/tim/tenant.yaml': OPEN },
    1,
    ['jim gains'],
  ],
]) {
  test(`diff exits with ${code} for ${title}`, async (t) => {
    const result = await diff(t, files, '--json');
    t.deepEqual(
      JSON.parse(result.stdout).changes.map(({ tenant, kind }) => `${tenant} ${kind}`),
      changes,
    );
    t.is(result.code, code);
  });
}

for (const [title, files, message] of [
  [
    'a broken new file',
    edit(OPEN, ruleFile('permitAl')),
    /new.jim.tenant\.yaml:3:\d+: unknown name/,
  ],
  ['a broken old file', edit('rules: [', OPEN), /old.jim.tenant\.yaml:1/],
  [
    'a file that is broken in both',
    edit(ruleFile('isOwner()'), ruleFile('isOwner()')),
    /pass --config/,
  ],
  [
    'a missing folder',
    { 'new/jim/tenant.yaml': OPEN },
    /no folder old\. diff compares two folders/,
  ],
  [
    'a new folder with no tenants',
    { 'old/jim/tenant.yaml': OPEN, 'new/README': '' },
    /has no tenants/,
  ],
]) {
  test(`diff is an error for ${title}`, async (t) => {
    const { code, stdout, stderr } = await diff(t, files);
    t.deepEqual([code, stdout], [1, '']);
    t.regex(stderr, message);
  });
}

test("diff takes the operator's rules and functions from --config", async (t) => {
  const files = {
    ...edit(adminFile('isOwner()'), adminFile('permitAll')),
    'tenants/README': '',
    'guard.mjs': config(
      "functions: { isOwner() {} }, rules: [{ path: '/admin/**', access: 'denyAll' }]",
    ),
  };
  t.like(await diff(t, files, '--config', 'guard.mjs'), {
    code: 0,
    stdout: '1 tenant: 0 gains, 0 losses, 0 unknown. Proved: nobody gains.\n',
  });
});

test("a tenant's text cannot steer the terminal or forge a line", async (t) => {
  const rules = [{ path: '/a\u202e/**', access: "hasRole('\u001b[2J\nProved')" }];
  const { stdout } = await diff(t, edit(ruleFile('denyAll'), JSON.stringify({ rules })));
  t.is(stdout.split('\n').length, 3);
  t.false(['\u001b', '\u202e'].some((char) => stdout.includes(char)));
});

const TENANTS = {
  'tenants/jim/tenant.yaml': `${adminFile("hasRole('owner')")}roleHierarchy: [owner > admin]\n`,
  'tenants/tim/tenant.yaml': adminFile("hasRole('admin') or isCompanyInternal()"),
};

test('prove names each tenant that fails, with an example', async (t) => {
  const { code, stdout } = await run(
    t,
    TENANTS,
    'prove',
    '/admin/**',
    "hasRole('admin')",
    '--json',
  );
  t.is(code, 1);
  const { failures } = JSON.parse(stdout);
  t.deepEqual(
    failures.map(({ tenant }) => tenant),
    ['tim'],
  );
  const { url, ip } = failures[0].example;
  t.is((await run(t, TENANTS, 'explain', url, '--ip', ip)).code, 0);
});

test('prove passes when every tenant meets the requirement', async (t) => {
  const result = await run(
    t,
    TENANTS,
    'prove',
    '/admin/**',
    "hasRole('admin') or isCompanyInternal()",
  );
  t.like(result, { code: 0, stdout: 'Proved for 2 tenants.\n' });
});

test('prove counts an ignored path as open', async (t) => {
  const files = {
    'tenants/jim/tenant.yaml': ruleFile('denyAll'),
    'guard.mjs': config("ignore: ['/**/*.css']"),
  };
  const { code, stdout } = await run(
    t,
    files,
    'prove',
    '/admin/**',
    'authenticated',
    '--config',
    'guard.mjs',
  );
  t.is(code, 1);
  t.regex(
    stdout,
    /^jim: anonymous callers can reach \/admin\/\*\* \(the ignore option\), .*\/admin\/\.css\n/,
  );
});

for (const [files, args, code, message] of [
  [TENANTS, ['admin', 'authenticated'], 2, /must start with \//],
  [TENANTS, ['/admin', 'hasRol()'], 2, /Did you mean hasRole/],
  [{ 'tenants/README': '' }, ['/', 'permitAll'], 1, /no enabled tenants/],
  [{ 'tenants/jim/tenant.yaml': 'rules: 1' }, ['/**', 'permitAll'], 1, /tenant\.yaml:1/],
]) {
  test(`prove ${args.join(' ')} is refused with ${message}`, async (t) => {
    const result = await run(t, files, 'prove', ...args);
    t.is(result.code, code);
    t.regex(result.stderr, message);
  });
}

const STEPPING = `strategies: [form, jwt]
account: true
jwt: { issuer: 'https://login.example', audience: api }
${adminFile('isMultiFactor() and signedInWithin(5)')}`;
const EXPLAIN = ['explain', 'http://jim.foo.com/admin', '--user', 'carol'];
const PROVE = ['prove', '/admin/**', 'isMultiFactor()'];

for (const [args, code, output] of [
  [PROVE, 1, /word of the tenant's provider/],
  [[...PROVE, '--trust-providers'], 0, /Proved for 1 tenant/],
  [EXPLAIN, 1, /asked to enrol a second factor/],
  [[...EXPLAIN, '--multi-factor'], 0, /200 allowed/],
  [[...EXPLAIN, '--multi-factor', '--signed-in-minutes-ago', '6'], 1, /password again/],
]) {
  test(`${args.join(' ')} exits with ${code} where a rule asks for a factor`, async (t) => {
    const files = { 'tenants/jim/tenant.yaml': STEPPING, 'tenants/jim/users.yaml': USERS };
    const result = await run(t, files, ...args);
    t.is(result.code, code);
    t.regex(result.stdout, output);
  });
}
