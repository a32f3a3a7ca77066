import test from 'ava';
import { memoryStore, tenantGuard } from 'koa-tenant-guard';
import { everywhere } from '../support/app.js';

const password = `$2b$10$${'a'.repeat(53)}`;
const ACCESS = "hasRole('admin') and hasIpAddress('office')";
const JIM = {
  rules: everywhere('isAuthenticated()'),
  strategies: ['basic', 'form'],
  networks: { office: ['10.0.0.0/8'] },
  people: { access: ACCESS, roles: ['admin', 'editor'] },
  users: { ada: { password, roles: ['admin'] }, eddie: { password, roles: ['editor'] } },
};
const people = (more) => ({ people: { ...JIM.people, ...more } });
const eddie = (more) => ({ users: { ...JIM.users, eddie: { password, ...more } } });

function guardFor(t, jim = JIM) {
  const guard = tenantGuard({ domains: ['foo.com'], store: memoryStore({ jim }) });
  t.teardown(guard.close);
  return guard;
}

const oidc = { issuer: 'https://id.jim.example', clientId: 'c', roles: { default: ['owner'] } };
const linked = (more) => ({ strategies: ['oidc'], oidc: { ...oidc, link: 'required', ...more } });

for (const [edit, severity, path, message] of [
  [{ people: true }, 'error', 'people', /object/],
  [{ people: { roles: [] } }, 'error', 'people', /needs access/],
  [people({ access: 'hasRol(1)' }), 'error', 'people.access', /hasRole/],
  [people({ roles: 'admin, editor' }), 'error', 'people.roles', /comma/],
  [people({ role: [] }), 'error', 'people.role', /roles/],
  [{ account: false }, 'error', 'account', /people needs accounts/],
  [{ strategies: ['basic'] }, 'error', 'people', /Add form/],
  [people({ access: 'isAuthenticated()' }), 'warning', 'people.access', /every user can manage/],
  [people({ access: `${ACCESS} and isAnonymous()` }), 'warning', 'people.access', /never allow/],
  [{ roleHierarchy: ['editor > x > owner'] }, 'warning', 'people.roles', /"editor" also.*"owner"/],
  [{ strategies: ['form', 'oidc'], oidc }, 'warning', 'oidc.roles', /gives "owner"/],
  [{ strategies: ['oidc'], oidc }, 'warning', 'people', /Set oidc.link/],
  [linked({}), 'warning', 'people', /Set oidc.username to email/],
  [linked({ username: 'email' }), 'warning', 'people', /usernames: caseless/],
]) {
  test(`check finds the ${severity} in ${JSON.stringify(edit)}`, async (t) => {
    const all = await guardFor(t).validate('jim', { ...JIM, ...edit });
    const found = all.find((finding) => finding.path.join('.') === path);
    t.is(found?.severity, severity, JSON.stringify(all));
    t.regex(found.message, message);
  });
}

test('check has nothing against a hierarchy within people.roles, or a provider that finds invited people', async (t) => {
  const all = await guardFor(t).validate('jim', {
    ...JIM,
    ...linked({ username: 'email' }),
    usernames: 'caseless',
    roleHierarchy: ['boss > admin > editor'],
  });
  t.deepEqual(
    all.filter(({ path }) => path[0] === 'people'),
    [],
  );
});

for (const [title, edit, kinds, before = {}] of [
  ['a new page', {}, ['unknown'], { people: undefined }],
  ['wider access', people({ access: "hasRole('admin')" }), ['unknown']],
  ['another role to grant', people({ roles: ['admin', 'editor', 'owner'] }), ['unknown']],
  ['a wider network', { networks: { office: ['0.0.0.0/0'] } }, ['unknown']],
  ['a hierarchy that leads to it', { roleHierarchy: ['editor > admin'] }, ['unknown']],
  ['a user who gets its role', eddie({ roles: ['admin'] }), ['unknown']],
  ['a user who gets another role', eddie({ roles: ['writer'] }), []],
  ['fewer roles to grant', people({ roles: ['editor'] }), ['loses']],
  ['roles in another order', people({ roles: ['editor', 'admin'] }), []],
]) {
  test(`diff of ${title}: ${kinds[0] ?? 'no change'}`, async (t) => {
    const { changes } = await guardFor(t, { ...JIM, ...before }).compare('jim', {
      ...JIM,
      ...edit,
    });
    t.deepEqual([...new Set(changes.map(({ kind }) => kind))], kinds);
  });
}

test('explain judges the page by people.access', async (t) => {
  const guard = guardFor(t);
  const ask = (user, ip = '10.0.0.1') =>
    guard.explain({ url: 'jim.foo.com/auth/people', user, ip });
  const answers = await Promise.all([ask('ada'), ask('eddie'), ask(), ask('ada', '203.0.113.1')]);
  t.deepEqual(
    answers.map(({ status }) => status),
    [200, 403, 401, 403],
  );
  t.regex(answers[1].text, /people\.access\n.*hasRole\('admin'\) → false/s);
});
