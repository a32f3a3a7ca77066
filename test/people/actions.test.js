import test from 'ava';
import { memoryStore } from 'koa-tenant-guard';
import { ACTIONS } from '../../dist/portal/people/limits.js';
import { linkIn, redeem } from '../support/accounts.js';
import { user } from '../support/app.js';
import { ADA, COMMON, EDDIE, OWNER, servePeople, staff, textOf } from '../support/people.js';
import { travel, visitor } from '../support/visitor.js';

const NEW = 'new@example.com';

for (const [title, record] of [
  ['another role', user('pw', 'editor', 'owner')],
  ['a listed role in other letters', user('pw', 'Admin')],
  ['an authority', { ...user('pw'), authorities: ['billing:write'] }],
  ['a listed role as an authority', { ...user('pw'), authorities: ['ROLE_editor'] }],
  ['credentials that cannot be read', { ...user('pw'), credentials: 'v1.jim.cut' }],
]) {
  test(`someone with ${title} is seen, and not changed`, async (t) => {
    const users = { ...staff(), [NEW]: record };
    const { ada, store, mails } = await servePeople(t, { users });
    t.regex((await ada.list({ q: NEW })).body, /Read-only/);
    t.deepEqual(await ada.offered(NEW), []);
    for (const action of ACTIONS) t.is((await ada.act(NEW, action)).status, 403, action);
    t.is((await ada.invite(NEW)).status, 403);
    t.deepEqual([await store.getUser('jim', NEW), mails], [record, []]);
  });
}

test('only the listed roles are granted, with or without the prefix', async (t) => {
  const { ada, store } = await servePeople(t);
  for (const role of ['owner', 'ROLE_owner', 'ADMIN', 'admin,owner', ' admin', '', '__proto__']) {
    t.is((await ada.act(EDDIE, 'roles', ['editor', role])).status, 403, role);
    t.is((await ada.invite(NEW, [role])).status, 403, role);
  }
  const json = { username: EDDIE, action: 'roles', roles: [['owner']] };
  t.is(await ada.status('jim.foo.com/auth/people/user', { json }), 403);
  t.is(await store.getUser('jim', NEW), undefined);
  await store.updateUser('jim', EDDIE, { roles: ['ROLE_editor'] });
  t.regex((await ada.page(EDDIE)).body, /value="editor"\s+checked/);
  await ada.act(EDDIE, 'roles', ['ROLE_admin', 'admin']);
  t.deepEqual((await store.getUser('jim', EDDIE)).roles, ['admin']);
});

test('the pending owner is not invited again, by name or by address', async (t) => {
  const { ada, guard, store, port } = await servePeople(t, { usernames: 'exact' });
  await guard.invite('jim', NEW, { roles: ['owner'] });
  await store.updateUser('jim', NEW, { email: 'Boss@example.com' });
  const { url } = await guard.invite('jim', NEW);
  for (const name of [NEW, 'NEW@example.com', 'boss@EXAMPLE.com'])
    t.is((await ada.invite(name, ['editor'])).status, 403, name);
  t.is((await ada.act(NEW, 'resend')).status, 403);
  t.is((await redeem(visitor(port), url)).status, 303);
});

test('without mail the inviter gets the link, which a promotion voids', async (t) => {
  const { ada, store, port, problems } = await servePeople(t, {}, { mail: undefined });
  const { status, body } = await ada.invite(NEW, ['editor']);
  t.is(status, 200);
  await store.updateUser('jim', NEW, { roles: ['owner'] });
  t.is((await redeem(visitor(port), /<code>(.*)<\/code>/.exec(body)[1])).status, 410);

  t.deepEqual(await ada.offered(EDDIE), ['roles', 'end-sessions', 'disable']);
  for (const action of ['remove', 'reset-password']) {
    const refusal = await ada.act(EDDIE, action);
    t.is(refusal.status, 403);
    t.notRegex(refusal.body, /mail option/);
    t.regex(problems.at(-1).message, RegExp(`"${action}".*Set the mail option`));
  }
});

for (const [title, act] of [
  ['roles', (ada) => ada.act(NEW, 'roles', ['admin'])],
  ['disable', (ada) => ada.act(NEW, 'disable')],
  ['resend', (ada) => ada.act(NEW, 'resend')],
  ['invite', (ada) => ada.invite(NEW, ['admin'])],
]) {
  test(`${title} spares someone who is promoted just before the write`, async (t) => {
    const real = memoryStore({ jim: { ...COMMON, users: staff() } });
    let promotes = false;
    async function updateUser(id, name, changes) {
      if (promotes) await real.updateUser(id, name, { roles: ['owner'] });
      return real.updateUser(id, name, changes);
    }
    const { ada, mails } = await servePeople(t, {}, { store: { ...real, updateUser } });
    await ada.invite(NEW, ['editor']);
    promotes = true;
    t.is((await act(ada)).status, 403);
    const { roles, enabled } = await real.getUser('jim', NEW);
    t.deepEqual([roles, enabled, mails.length], [['owner'], undefined, 1]);
  });
}

test('an action on someone who has gone says so, and adds nobody', async (t) => {
  const { ada, store, deeds } = await servePeople(t);
  for (const action of ACTIONS) {
    const { status, body } = await ada.act(NEW, action);
    t.deepEqual([status, /no longer on the list/.test(body)], [422, true], action);
  }
  t.is((await ada.page(NEW)).status, 404);
  t.is((await ada.act(EDDIE, 'constructor')).status, 422);
  t.deepEqual([await store.getUser('jim', NEW), deeds()], [undefined, []]);
});

test('removing and resetting ask first, and a double click is one event', async (t) => {
  const { ada, store, deeds } = await servePeople(t);
  t.notRegex((await ada.page(EDDIE)).body, /value="(?:remove|reset-password)"/);
  const { body } = await ada.page(EDDIE, { confirm: 'remove' });
  t.true(textOf(body).includes(`Remove ${EDDIE}?`));
  t.regex(body, /name="action" value="remove"/);
  t.notRegex((await ada.page(OWNER, { confirm: 'remove' })).body, /<form/);
  t.truthy(await store.getUser('jim', EDDIE));
  await Promise.all([ada.act(EDDIE, 'disable'), ada.act(EDDIE, 'disable')]);
  t.deepEqual(deeds(), [['user-disabled', EDDIE, ADA]]);
});

test('a reset link goes to its user alone, three times an hour', async (t) => {
  const { ada, mails, port } = await servePeople(t);
  const answers = [];
  for (let i = 0; i < 4; i++) answers.push(await ada.act(EDDIE, 'reset-password'));
  t.deepEqual(
    answers.map(({ status }) => status),
    [303, 303, 303, 429],
  );
  t.notRegex(JSON.stringify(answers), /token=/);
  t.deepEqual(
    mails.map(({ to }) => to),
    [EDDIE, EDDIE, EDDIE],
  );
  t.is((await redeem(visitor(port), linkIn(mails[2]))).status, 303);
  await ada.invite(NEW);
  t.is((await ada.act(NEW, 'reset-password')).status, 403);
  t.is((await ada.act(EDDIE, 'resend')).status, 403);
});

test('a refused invitation comes back with what was typed, as text', async (t) => {
  const { ada, mails } = await servePeople(t);
  for (const email of [
    '"><b>',
    'a@b.example, c@d.example',
    'a@b.example\r\nBcc: c@d.example',
    '',
  ]) {
    const { status, body } = await ada.invite(email, ['editor']);
    t.is(status, 422);
    t.is(textOf(/name="email"[^>]*\svalue="([^"]*)"/.exec(body)[1]), email);
    t.regex(body, /value="editor"\s+checked/);
  }
  t.deepEqual(mails, []);
});

test('when the mail server is down, the inviter is told and can resend', async (t) => {
  let isDown = true;
  const sendMail = async () => (isDown ? Promise.reject(new Error('down')) : {});
  const mail = { from: 'accounts@foo.com', transport: { sendMail } };
  const { ada } = await servePeople(t, {}, { mail });
  const { body } = await ada.send((await ada.invite(NEW)).location);
  t.regex(body, /role="alert">[^<]*could not be sent.*Invitation not sent/s);
  isDown = false;
  t.regex((await ada.send((await ada.act(NEW, 'resend')).location)).body, /on its way.*>Invited</s);
});

test.serial('a tenant’s page sends 200 invitations a day, resent ones included', async (t) => {
  const { ada, as, store, mails, guard, port } = await servePeople(t);
  await ada.invite(NEW);
  for (let i = 0; i < 199; i++) await ada.act(NEW, 'resend');
  await store.updateTenant('jim', { realm: 'Reloaded' });
  const refusal = await ada.invite('late@example.com');
  t.deepEqual([refusal.status, mails.length], [429, 200]);
  t.true(refusal.headers['retry-after'] > 80_000);
  t.is((await ada.act(NEW, 'resend')).status, 429);
  t.is(await store.getUser('jim', 'late@example.com'), undefined);

  const atTim = visitor(port);
  await atTim.signIn(ADA, {}, { host: 'tim.foo.com' });
  t.is(await atTim.status('tim.foo.com/auth/people/invite', { form: { email: NEW } }), 303);
  t.truthy(await guard.invite('jim', 'from-code@example.com'));
  travel(t, 24 * 3_600_000);
  t.is((await (await as(ADA)).invite('late@example.com')).status, 303);
});
