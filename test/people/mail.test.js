import test from 'ava';
import { EDDIE, servePeople } from '../support/people.js';
import { gate } from '../support/waiting.js';

const mailingBy = (sendMail) => ({ mail: { from: 'accounts@foo.com', transport: { sendMail } } });

for (const address of [
  'ann@example.com.',
  'ann@example..com',
  "'ann@example.com'",
  '“ann@example.com”',
  'ann@example.com/',
  'ann@example.com?subject=hello',
  'ann@example.com\ufe0f',
  'ann\u3164@example.com',
  'ann@example。com',
  'ann@ｅxample.com',
  '=?utf-8?q?eve=40other.example?=@example.com',
]) {
  test(`${address} is not invited, from the page or from code`, async (t) => {
    const { ada, guard, deeds, mails } = await servePeople(t);
    const { status, body } = await ada.invite(address);
    t.is(status, 422);
    t.regex(body, /Enter one email address/);
    await t.throwsAsync(guard.invite('jim', address), { message: /Type it anew/ });
    t.deepEqual([deeds(), mails], [[], []]);
  });
}

test('unusual addresses that people have are invited', async (t) => {
  const { ada, mails } = await servePeople(t);
  const addresses = [
    "o'neil+work@example.com",
    'Ann@MÜLLER.example',
    'bo@xn--mller-kva.example',
    'cy@maß.example',
    'डाक@उदाहरण.example',
    'di@localhost',
  ];
  for (const address of addresses) await ada.invite(address);
  t.deepEqual(
    mails.map(({ to }) => to),
    addresses,
  );
});

test('a manager is told when a reset link could not be mailed', async (t) => {
  const refusing = mailingBy(() => Promise.reject(new Error('down')));
  const { ada } = await servePeople(t, {}, refusing);
  const { location } = await ada.act(EDDIE, 'reset-password');
  t.regex((await ada.send(location)).body, /role="alert">The email with the link could not/);
});

test('a mail server that hangs holds up neither a reset nor a disabling', async (t) => {
  const server = gate();
  const { ada } = await servePeople(t, {}, mailingBy(server.pass));
  const reset = ada.act(EDDIE, 'reset-password');
  await server.reached;
  t.regex((await ada.act(EDDIE, 'disable')).location, /done=personDisabled/);
  t.regex((await reset).location, /done=resetLinkSent/);
  server.open();
});
