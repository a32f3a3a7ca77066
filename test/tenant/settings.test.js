import { inspect } from 'node:util';
import test from 'ava';
import { encrypt, generateKey, parseKey } from '../../dist/accounts/secrets.js';
import { everywhere, fixture, serve } from '../support/app.js';

const [oldKey, newKey] = [generateKey(), generateKey()];
const seal = (text, key = oldKey, tenant = 'jim') => encrypt(text, tenant, parseKey(key));
const showSettings = (app, guard) =>
  app.use(guard).use((ctx) => (ctx.body = ctx.state.tenant.settings));

test('settings switch features by host, in handlers and in expressions', async (t) => {
  const rules = everywhere('tenant.settings.beta');
  const store = fixture({ rules, settings: { beta: true } }, { rules, settings: { beta: false } });
  const { get, status } = await serve(t, { store }, showSettings);
  t.deepEqual((await get('jim.foo.com/')).body, { beta: true });
  t.is(await status('tim.foo.com/', { as: 'bob:pw' }), 403);
});

test('values under the old and the new key both open, at any depth', async (t) => {
  const settings = { a: seal('sécret'), deep: { list: [seal('', newKey)] } };
  const { get } = await serve(
    t,
    { store: fixture({ settings }), secretKeys: [newKey, oldKey] },
    showSettings,
  );
  t.deepEqual((await get('jim.foo.com/public')).body, { a: 'sécret', deep: { list: [''] } });
});

test('guard.encrypt makes a setting with the first key', async (t) => {
  const { guard, store } = await serve(t, { store: fixture(), secretKeys: [newKey, oldKey] });
  await store.updateTenant('jim', { settings: { a: await guard.encrypt('jim', 'sécret') } });
  const later = await serve(t, { store, secretKeys: [newKey] }, showSettings);
  t.deepEqual((await later.get('jim.foo.com/public')).body, { a: 'sécret' });
  await t.throwsAsync(guard.encrypt('Jim!', 'x'), { code: 'ERR_OPTION' });
  await t.throwsAsync(guard.encrypt('jim', undefined), { message: /expected text/ });
  const keyless = await serve(t, { store });
  await t.throwsAsync(keyless.guard.encrypt('jim', 'x'), { message: /secretKeys/ });
});

const sealed = seal('hunter2');
const flipped = sealed.slice(0, 25) + (sealed[25] === 'A' ? 'B' : 'A') + sealed.slice(26);

for (const [what, apiKey, secretKeys] of [
  ['a wrong key', sealed, [newKey]],
  ['no key', sealed, undefined],
  ['a changed value', flipped, [oldKey]],
  ['a value with a character added', `${sealed}!`, [oldKey]],
  ['a shortened value', sealed.slice(0, 20), [oldKey]],
  ["another tenant's value", seal('hunter2', oldKey, 'tim'), [oldKey]],
]) {
  test(`${what} is a load error that names the setting and does not show it`, async (t) => {
    const { status, problems } = await serve(t, {
      store: fixture({ settings: { mail: { apiKey } } }),
      secretKeys,
    });
    t.is(await status('jim.foo.com/public'), 503);
    t.regex(problems[0].message, /cannot decrypt the setting mail\.apiKey/);
    for (const secret of ['hunter2', apiKey.slice(5, 15)])
      t.false(inspect(problems).includes(secret));
  });
}

test('a secret shows in no explanation, whole or in part', async (t) => {
  const access =
    "tenant.settings.key == 'x' or tenant.settings['key'].toUpperCase() == 'x' or ('' + tenant.settings.key).isEmpty() or same(tenant.settings.key) == 'x'";
  const store = fixture({ rules: everywhere(access), settings: { key: sealed } });
  const { guard } = await serve(t, {
    store,
    secretKeys: [oldKey],
    functions: { same: (_, value) => `${value}!` },
  });
  const explanation = await guard.explain({ url: 'jim.foo.com' });
  t.regex(explanation.text, /tenant\.settings\.key → hidden/);
  t.notRegex(JSON.stringify(explanation), /hunter2/i);
});
