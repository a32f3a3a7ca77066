import test from 'ava';
import { linkIn, redeem } from '../support/accounts.js';
import { user } from '../support/app.js';
import { ownTables } from '../support/own-tables.js';
import {
  ABE,
  ADA,
  COMMON,
  EDDIE,
  managing,
  namesIn,
  servePeople,
  staff,
} from '../support/people.js';
import { callbackFor, CLIENT, startMock } from '../support/providers.js';
import { travel, visitor } from '../support/visitor.js';

const NINA = 'nina@new.example';

async function serveShared(t, tim, jim = {}) {
  const { store, put, db } = ownTables(COMMON);
  await put('jim', { users: { ...staff(), ...jim } });
  await put('tim', { users: tim });
  return { ...(await servePeople(t, {}, { store })), db };
}

test.serial(
  'the pages are the same whether or not another tenant knows who is invited',
  async (t) => {
    const known = { 'Nina@New.example': { ...user('pw', 'admin'), name: 'Nina Secret' } };
    const worlds = [await serveShared(t, known), await serveShared(t, {})];
    async function compare(look) {
      const seen = await Promise.all(worlds.map(look));
      const [one, other] = seen.map(({ status, location, body }) => ({ status, location, body }));
      t.deepEqual(one, other);
      return one;
    }
    t.is((await compare(({ ada }) => ada.invite(NINA, ['editor']))).status, 303);
    for (const [q, found] of [
      ['secret', []],
      ['example nina', []],
      ['NINA@', [NINA]],
    ])
      t.deepEqual(namesIn((await compare(({ ada }) => ada.list({ q }))).body), found);
    await compare(({ ada }) => ada.page(NINA));
    await compare(({ ada }) => ada.page(NINA, { confirm: 'remove' }));
    for (const action of [
      'reset-password',
      'reset-factors',
      'roles',
      'disable',
      'enable',
      'resend',
    ])
      await compare(({ ada }) => ada.act(NINA, action));

    travel(t, 8 * 86_400_000);
    const { body } = await compare(async ({ as }) => (await as(ABE)).list());
    t.true(namesIn(body).includes(NINA));
  },
);

test('invited people whose names fit a search take no place on its pages', async (t) => {
  const addresses = Array.from({ length: 52 }, (_, index) => `a${index}@tim.example`);
  const { ada } = await serveShared(
    t,
    Object.fromEntries(addresses.map((each) => [each, { ...user('pw'), name: 'Ann Secret' }])),
    { 'zoe@jim.example': { name: 'Zoe Secret' } },
  );
  for (const each of addresses) await ada.invite(each);
  const { body } = await ada.list({ q: 'secret' });
  t.deepEqual(namesIn(body), ['Zoe Secret']);
  t.notRegex(body, /after=/);
});

test('a name that nobody can have is reported, and the others are listed', async (t) => {
  const { ada, db, problems } = await serveShared(t, {});
  await db.run('UPDATE users SET email = ? WHERE email = ?', `${EDDIE}\r`, EDDIE);
  t.is(namesIn((await ada.list()).body).length, 3);
  t.regex(problems.at(-1).message, /eddie@jim.example.* is left out/);
});

for (const actions of [['roles'], ['disable', 'enable']]) {
  test(`the admin is told that ${actions.join(' and ')} voided an invitation’s link`, async (t) => {
    const { ada, mails, port } = await servePeople(t);
    await ada.invite(NINA, ['admin']);
    let answer;
    for (const action of actions) answer = await ada.act(NINA, action);
    t.regex((await ada.send(answer.location)).body, /invite this person again.*expired/s);
    t.is((await redeem(visitor(port), linkIn(mails[0]))).status, 410);
    await ada.act(NINA, 'resend');
    t.notRegex((await ada.list()).body, /expired/);
  });
}

for (const [action, roles, status] of [
  ['disable', [], 410],
  ['roles', ['editor'], 410],
  ['roles', ['admin', 'editor'], 303],
]) {
  test(`a link that was shown to an admin is ${status} after their ${action} ${roles}`, async (t) => {
    const { ada, as, port } = await servePeople(t, {}, { mail: undefined });
    const linkOn = ({ body }) => /<code>(.*?)<\/code>/.exec(body)[1];
    const abe = await as(ABE);
    await abe.invite('renewed@new.example', ['admin']);
    const links = [
      await ada.invite(NINA, ['admin']),
      await ada.act('renewed@new.example', 'resend'),
    ];
    await abe.act(ADA, action, roles);
    for (const link of links.map(linkOn)) t.is((await redeem(visitor(port), link)).status, status);
  });
}

test('a mailed invitation outlasts its inviter', async (t) => {
  const { ada, as, port, mails } = await servePeople(t);
  await ada.invite(NINA, ['editor']);
  await (await as(ABE)).act(ADA, 'remove');
  t.is((await redeem(visitor(port), linkIn(mails[0]))).status, 303);
});

test('inviting someone whom the app has disabled is an event, and sends no mail', async (t) => {
  const { ada, db, deeds, mails } = await serveShared(t, { [NINA]: user('pw') });
  await db.run('UPDATE users SET enabled = FALSE WHERE email = ?', NINA);
  t.regex((await ada.invite(NINA, ['admin'])).location, /done=invitationUnsent/);
  t.deepEqual([deeds(), mails], [[['invited', NINA, ADA]], []]);
});

test('a provider’s admin invites a colleague, who comes in with those roles', async (t) => {
  const mock = await startMock(t);
  const roles = { claim: 'groups', map: { it: ['admin'] } };
  const oidc = { issuer: mock.issuer, ...CLIENT, username: 'email', link: true, roles };
  const { port, mails, deeds } = await servePeople(
    t,
    { strategies: ['oidc'], oidc },
    { providerNetworks: ['loopback'] },
  );
  async function arrive(email, groups) {
    mock.claims = { email, email_verified: true, groups };
    const me = managing(visitor(port));
    await me.send(await callbackFor(me));
    return me;
  }
  const ann = await arrive('ann@jim.example', ['it']);
  t.is((await ann.invite('Ann@jim.example', ['admin'])).status, 403);
  t.is((await ann.invite(NINA, ['owner'])).status, 403);
  t.is((await ann.invite('Nina@New.example', ['admin'], { password: 'on' })).status, 303);
  t.deepEqual(mails.map(linkIn), ['https://jim.foo.com/auth/login']);
  t.deepEqual(deeds(), [['invited', NINA, 'ann@jim.example']]);
  t.notRegex((await ann.list()).body, /expired/);

  const nina = await arrive('NINA@new.example', []);
  t.is((await nina.list()).status, 200);
  t.false((await ann.offered(NINA)).includes('resend'));
  await ann.act(NINA, 'disable');
  t.is((await nina.list()).status, 401);
});
