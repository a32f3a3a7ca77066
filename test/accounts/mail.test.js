import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import test from 'ava';
import nodemailer from 'nodemailer';
import { SMTPServer } from 'smtp-server';
import { runtimeOf } from '../../dist/decision/runtime.js';
import { outboxOf } from '../../dist/portal/mail/outbox.js';
import { redeem, serveAccounts, STRONG } from '../support/accounts.js';
import { fixture, user } from '../support/app.js';
import { forget, settled } from '../support/link-tests.js';
import { visitor } from '../support/visitor.js';
import { eventually, gate, times } from '../support/waiting.js';

/** A guard that mails through nodemailer to a server on loopback, whose `greet` may wait or throw. */
async function serveMailing(t, jim) {
  const smtp = { received: [], greet() {} };
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    onConnect: (_, done) =>
      Promise.resolve()
        .then(smtp.greet)
        .then(() => done(), done),
    async onData(stream, { envelope }, done) {
      const raw = await text(stream);
      const to = envelope.rcptTo.map(({ address }) => address);
      smtp.received.push({
        to,
        head: raw.split('\r\n\r\n')[0],
        body: raw.replaceAll('=\r\n', '').replaceAll('=3D', '='),
      });
      done();
    },
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  smtp.stop = () => new Promise((resolve) => server.close(resolve));
  t.teardown(smtp.stop);
  const transport = nodemailer.createTransport({
    host: '127.0.0.1',
    port: server.server.address().port,
  });
  return {
    ...(await serveAccounts(t, jim, { mail: { from: 'Foo <accounts@foo.com>', transport } })),
    smtp,
  };
}

const urlIn = ({ body }) => /https:\/\/jim\.foo\.com\/auth\/link\?token=[\w.-]+/.exec(body)[0];

test('a mail has one recipient, a text part and a working link, whatever the realm holds', async (t) => {
  const realm = '<b>Jim</b>\r\nBcc: eve@example.com';
  const { guard, me, smtp } = await serveMailing(t, { realm });
  await guard.invite('jim', 'ann@example.com');
  await settled(guard);
  const [mail] = smtp.received;
  t.deepEqual(mail.to, ['ann@example.com']);
  t.notRegex(mail.head, /^Bcc/im);
  t.regex(mail.body, /text\/plain/);
  t.notRegex(mail.body.split('text/html')[1], /<b>/);
  t.is((await redeem(me, urlIn(mail))).status, 303);
});

test('a slow mail server holds up no request, and loses no mail', async (t) => {
  const { guard, me, smtp } = await serveMailing(t);
  const slow = gate();
  smtp.greet = slow.pass;
  t.like(await guard.invite('jim', 'ann@example.com'), { delivery: 'pending' });
  t.is(await me.status('jim.foo.com/auth/forgot', { form: { username: 'alice' } }), 303);
  t.is(smtp.received.length, 0);
  slow.open();
  await guard.close();
  t.deepEqual(smtp.received.flatMap(({ to }) => to).sort(), [
    'alice@example.com',
    'ann@example.com',
  ]);
});

test('after a mail server refused, the operator is told and the invitation can be resent', async (t) => {
  const { guard, me, smtp, problems } = await serveMailing(t);
  smtp.greet = () => Promise.reject(new Error('busy'));
  const first = await guard.invite('jim', 'ann@example.com');
  await settled(guard);
  t.not(first.delivery, 'sent');
  t.regex(problems.find(({ code }) => code === 'ERR_MAIL').message, /ann@example.com was not sent/);
  smtp.greet = () => {};
  await guard.invite('jim', 'ann@example.com');
  await settled(guard);
  t.deepEqual([await me.status(first.url), await me.status(urlIn(smtp.received[0]))], [410, 200]);
});

test('with a dead mail server, an invitation and a new password still work', async (t) => {
  const served = await serveMailing(t);
  const { guard, me, smtp, problems } = served;
  await smtp.stop();
  t.is((await redeem(me, (await guard.invite('jim', 'ann@example.com')).url)).status, 303);
  t.is((await redeem(me, (await guard.resetLink('jim', 'alice')).url)).status, 303);
  t.is((await forget(served, 'alice')).status, 303);
  t.is(problems.filter(({ code }) => code === 'ERR_MAIL').length, 3);
});

test('a transport that throws gives "failed"', async (t) => {
  const transport = { sendMail: () => Promise.reject(new Error('down')) };
  const { guard } = await serveAccounts(t, {}, { mail: { from: 'a@foo.com', transport } });
  t.like(await guard.invite('jim', 'ann@example.com'), { delivery: 'failed' });
});

test("mail is in the tenant's language, or the browser's, and tells of a new password", async (t) => {
  const served = await serveAccounts(t, { look: { language: 'auto' } });
  const { me, mails, store, guard } = served;
  await forget(served, 'alice', { headers: { 'accept-language': 'de-CH, en;q=0.5' } });
  await store.updateTenant('jim', { look: { language: 'es' } });
  await me.signIn();
  await me.send('jim.foo.com/auth/account/password', { form: { current: 'pw', password: STRONG } });
  await settled(guard);
  t.deepEqual(
    mails.map(({ subject }) => subject),
    ['Ihr Passwort für jim zurücksetzen', 'Su contraseña de jim ha cambiado'],
  );
});

test('a flood of "forgot" waits for no store, queues little, writes three times and spares other tenants', async (t) => {
  const both = { strategies: ['form'], account: true };
  const users = { alice: { ...user('pw'), email: 'alice@example.com' } };
  const inner = fixture({ ...both, users }, { ...both, users });
  const stuck = gate();
  let writes = 0;
  const store = {
    ...inner,
    getUser: async (id, name) => (id === 'jim' && (await stuck.pass()), inner.getUser(id, name)),
    updateUser: (id, ...rest) => (id === 'jim' && writes++, inner.updateUser(id, ...rest)),
  };
  const { guard, port, mails } = await serveAccounts(t, {}, { store });
  const ask = (id) =>
    visitor(port).status(`${id}.foo.com/auth/forgot`, { form: { username: 'alice' } });
  t.deepEqual([...new Set(await times(200, () => ask('jim')))], [303]);
  t.true(outboxOf(runtimeOf(guard, 'a test')).underWay.size < 100);
  await ask('tim');
  await eventually(t, () => mails.some(({ text }) => text.includes('tim.foo.com')), true);
  stuck.open();
  await settled(guard);
  t.deepEqual([writes, mails.length], [3, 4]);
});
