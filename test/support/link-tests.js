import test from 'ava';
import { runtimeOf } from '../../dist/decision/runtime.js';
import { outboxOf } from '../../dist/portal/mail/outbox.js';
import { linkIn, mailbox, redeem, STRONG } from './accounts.js';
import { RULES, serve, user } from './app.js';
import { membersOf } from './members.js';
import { visitor } from './visitor.js';
import { eventually, tally, times } from './waiting.js';

const ANN = 'ann@example.com';
const CY = 'cy@example.com';

/** Resolves when the guard has done all that it does after its answers. */
export const settled = (guard) => outboxOf(runtimeOf(guard, 'a test')).drain();

export async function forget({ guard, port }, username, request = {}) {
  const url = 'jim.foo.com/auth/forgot';
  const answer = await visitor(port).send(url, { form: { username }, ...request });
  await settled(guard);
  return answer;
}

/**
 * What invitations and resets do on every store.
 * @param open takes a test and definitions by id, and gives two stores on the same data, as of two servers
 */
export function testLinks(kind, open) {
  async function start(t) {
    const tenant = { rules: RULES, strategies: ['form', 'basic'], account: true };
    const [store, other] = await open(t, {
      jim: { ...tenant, users: { [ANN]: user('pw', 'editor') } },
      tim: { ...tenant, users: {} },
    });
    const { mails, ...mail } = mailbox();
    const [one, two] = [await serve(t, { store, mail }), await serve(t, { store: other, mail })];
    const invite = async (email, options, id = 'jim') => {
      await one.guard.invite(id, email, options);
      await settled(one.guard);
      return linkIn(mails.at(-1));
    };
    return { ...one, two, mails, invite, me: visitor(one.port) };
  }

  test.serial(`${kind}: an invitation from one server is taken up at another`, async (t) => {
    const { guard, two, invite, status } = await start(t);
    const url = await invite('Cy@Example.com', { roles: ['admin'] });
    const me = visitor(two.port);
    await eventually(t, () => me.status(url), 200);
    t.is((await redeem(me, url)).status, 303);
    t.is((await me.send('jim.foo.com/admin')).body.user, CY);
    await eventually(t, () => guard.invite('jim', 'CY@example.com'), undefined);
    guard.invalidate('jim');
    t.is(await status('jim.foo.com/admin', { as: `${CY}:${STRONG}` }), 200);
  });

  test.serial(`${kind}: of parallel uses of a link on two servers, one wins`, async (t) => {
    const { guard, port, two, status } = await start(t);
    const { url } = await guard.resetLink('jim', ANN);
    await eventually(t, () => visitor(two.port).status(url), 200);
    const statuses = await times(
      6,
      async (i) => (await redeem(visitor(i % 2 ? port : two.port), url, `${STRONG} ${i}`)).status,
    );
    t.deepEqual(tally(statuses), { 303: 1, 410: 5 });
    guard.invalidate('jim');
    t.is(await status('jim.foo.com/', { as: `${ANN}:${STRONG} ${statuses.indexOf(303)}` }), 200);
  });

  test.serial(`${kind}: a mailed reset replaces the password, and ends sessions`, async (t) => {
    const served = await start(t);
    const { me, port, mails, status } = served;
    const thief = visitor(port);
    await thief.signIn(ANN);
    t.is(await thief.user(), ANN);
    await forget(served, ANN);
    t.is((await redeem(me, linkIn(mails[0]))).status, 303);
    t.deepEqual([await me.user(), await thief.user()], [ANN, undefined]);
    t.is(await status('jim.foo.com/', { as: `${ANN}:pw` }), 401);
  });

  test.serial(`${kind}: a link fails at another tenant, and is not spent there`, async (t) => {
    const { me, invite } = await start(t);
    await invite(CY, {}, 'tim');
    const url = await invite(CY);
    t.is((await redeem(me, url.replace('jim.', 'tim.'))).status, 410);
    t.is((await redeem(me, url)).status, 303);
  });

  test.serial(`${kind}: a link stays void when the change that voided it is undone`, async (t) => {
    const { guard, me } = await start(t);
    for (const [change, undo] of [
      [{ enabled: false }, { enabled: true }],
      [{ roles: ['admin'] }, { roles: ['editor'] }],
    ]) {
      const { url } = await guard.resetLink('jim', ANN);
      const members = await membersOf(guard);
      await members.update(ANN, { roles: ['editor'], enabled: true });
      t.is(await me.status(url), 200);
      for (const each of [change, undo]) await members.update(ANN, each);
      t.is(await me.status(url), 410, JSON.stringify(change));
    }
  });
}
