import test from 'ava';
import { directoryStore, memoryStore, tenantGuard } from 'koa-tenant-guard';
import { folderWith } from '../support/files.js';

const rules = [{ path: '/**', access: 'permitAll' }];
const jwt = { strategies: ['jwt'], jwt: { issuer: 'https://login.example', audience: 'api' } };
const acme = { rules, hosts: ['acme.example'], ...jwt };

function guardOn(t, store) {
  const guard = tenantGuard({ domains: ['foo.com', 'eu.foo.com'], store });
  t.teardown(guard.close);
  return guard;
}

for (const [what, id, more, message] of [
  [
    "a host under another tenant's subdomain",
    'jim',
    { hosts: ['login.acme.foo.com'] },
    /under the subdomain of tenant acme/,
  ],
  [
    'the same under a second base',
    'jim',
    { hosts: ['a.b.ACME.eu.foo.com'] },
    /under the subdomain of tenant acme/,
  ],
  [
    "another tenant's host",
    'jim',
    { hosts: ['acme.example'] },
    /^another tenant claims acme.example too/,
  ],
  ["another tenant's issuer and audience", 'jim', jwt, /^another tenant has the same issuer/],
  ['a host under its own subdomain', 'jim', { hosts: ['login.jim.foo.com'] }, /^$/],
  ['a host under an id that nobody has', 'jim', { hosts: ['login.zed.foo.com'] }, /^$/],
  ['what the tenant itself has stored', 'acme', acme, /^$/],
]) {
  test(`validate judges ${what} as check does`, async (t) => {
    const findings = await guardOn(t, memoryStore({ acme })).validate(id, { rules, ...more });
    t.regex(findings.map((each) => each.message).join('\n'), message);
  });
}

for (const [name, open] of Object.entries({
  memory() {
    const store = memoryStore();
    return [store, (id) => store.set(id, { rules })];
  },
  folder(t) {
    const root = folderWith(t, {});
    return [directoryStore(root), (id) => directoryStore(root).putTenant(id, { rules })];
  },
})) {
  test(`no write to the ${name} store adds a host under another tenant's subdomain`, async (t) => {
    const [store, addByHand] = open(t);
    guardOn(t, store);
    await store.putTenant('jim', { rules, hosts: ['old.acme.foo.com'] });
    for (const write of [store.createTenant, store.putTenant])
      await t.throwsAsync(write('acme', { rules }), {
        code: 'ERR_DEFINITION',
        message: /another tenant lists old.acme.foo.com/,
      });
    t.true(await store.createTenant('me', { rules }));
    await addByHand('acme');
    await store.putTenant('acme', { rules, realm: 'Acme' });
    const hosts = ['old.acme.foo.com', 'login.acme.foo.com'];
    for (const write of [
      () => store.putTenant('jim', { rules, hosts }),
      () => store.updateTenant('jim', () => ({ hosts })),
      () => store.createTenant('tim', { rules, hosts: hosts.slice(1) }),
    ])
      await t.throwsAsync(write, {
        code: 'ERR_DEFINITION',
        message: /login.acme.foo.com lies under/,
      });
    t.is(await store.getTenant('tim'), undefined);
    // The host from before acme existed stops no write.
    t.true(await store.updateTenant('jim', { enabled: false }));
    t.like(await store.getTenant('jim'), { hosts: ['old.acme.foo.com'], enabled: false });
  });
}
