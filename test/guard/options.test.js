import test from 'ava';
import { memoryStore, tenantGuard, TenantGuardError } from 'koa-tenant-guard';
import { Strategy as BearerStrategy } from 'passport-http-bearer';

const required = { domains: ['foo.com'], store: memoryStore() };

for (const [options, message] of [
  [{ domains: undefined }, /domains: name at least one/],
  [{ domains: ['co.uk'] }, /domains\[0\]: .*public suffix/],
  [{ domains: ['https://foo.com'] }, /domains\[0\]: .*no host name/],
  [{ domains: ['10.0.0.1'] }, /domains\[0\]: .*an address/],
  [{ store: './tenants' }, /store: expected a TenantStore/],
  [{ store: { getTenant() {}, watch: true } }, /store\.watch: expected a function/],
  [{ trustedProxy: [] }, /unknown key "trustedProxy".*trustedProxies/],
  [{ trustedProxies: true }, /trustedProxies: expected a list/],
  [{ trustedProxies: ['10/8'] }, /trustedProxies\[0\]: .*no address range/],
  [{ ignore: [/x/] }, /ignore\[0\]: expected text/],
  [{ rules: [{ path: '/', access: 'nope()' }] }, /rules\[0\]\.access: unknown function/],
  [{ networks: { office: ['1.2.3'] } }, /networks\.office\[0\]/],
  [{ strategies: { basic() {} } }, /strategies\.basic: .*built in/],
  [
    { strategies: { bearer: new BearerStrategy(() => {}) } },
    /strategies\.bearer: expected a function from a tenant/,
  ],
  [{ functions: { hasRole() {} } }, /functions\.hasRole: .*built in/],
  [{ functions: { isOwner: undefined } }, /functions\.isOwner: expected a function/],
  [{ services: { billing: null } }, /services\.billing: expected an object/],
  [{ caseSensitive: 'no' }, /caseSensitive: expected true or false/],
  [{ secretKeys: ['hunter2'] }, /^(?![^]*hunter2).*secretKeys\[0\]: a key is 32 bytes/],
  [{ secretKeys: [undefined] }, /secretKeys\[0\]: expected text/],
  [{ cache: { max: 0 } }, /cache\.max: expected a whole number/],
  [{ throttle: 'off' }, /throttle: expected true, false or/],
  [{ throttle: { shared: {} } }, /throttle\.shared: expected a limiter/],
  [{ onProblem: 1, rolePrefix: 1 }, /rolePrefix[^]*onProblem/],
]) {
  test(`bad options throw at once with ${message}`, (t) => {
    t.throws(() => tenantGuard({ ...required, ...options }), {
      instanceOf: TenantGuardError,
      code: 'ERR_OPTION',
      message,
    });
  });
}

test('close stops watching, once', async (t) => {
  let stops = 0;
  const guard = tenantGuard({
    ...required,
    store: { getTenant() {}, watch: () => async () => stops++ },
  });
  await guard.close();
  await guard.close();
  t.is(stops, 1);
});

test('the package exports these names and no others', async (t) => {
  const namesOf = async (entry) => Object.keys(await import(`koa-tenant-guard${entry}`)).join(' ');
  t.deepEqual(await Promise.all(['', '/decorators', '/postgres', '/testing'].map(namesOf)), [
    'AccessDeniedError DefinitionError TenantGuardError directoryStore hashPassword memoryStore tenantGuard',
    'methodSecurity',
    'postgresSessions postgresStore',
    'accessTable alwaysRequires publicRoutes runAs sessionStoreContract signedIn storeContract tenantIsolation testClient',
  ]);
});
