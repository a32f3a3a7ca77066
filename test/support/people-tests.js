import test from 'ava';
import { linkIn, redeem, STRONG } from './accounts.js';
import { user } from './app.js';
import { enrol } from './factors.js';
import { membersOf } from './members.js';
import { ABE, ADA, EDDIE, namesIn, OWNER, servePeople, staff } from './people.js';
import { visitor } from './visitor.js';
import { eventually } from './waiting.js';

/**
 * What the people page does on every store.
 * @param open takes a test and the users of jim and tim, and gives two stores on the same data
 */
export function testPeople(kind, open) {
  async function start(t, more = {}) {
    const stores = await open(t, { jim: { ...staff(), ...more }, tim: staff() });
    const one = await servePeople(t, {}, { store: stores[0], cache: { ttlMs: 50 } });
    const read = async (name, id) => (await membersOf(one.guard, id)).read(name);
    return { ...one, stores, read };
  }

  test.serial(`${kind}: someone is invited, promoted, disabled and removed`, async (t) => {
    const { ada, port, mails, deeds, read } = await start(t);
    const [nina, name] = [visitor(port), 'nina@new.example'];
    t.is((await ada.invite('Nina@New.example', ['editor'])).status, 303);
    t.is((await ada.act(name, 'resend')).status, 303);
    t.is((await redeem(nina, linkIn(mails[0]))).status, 410);
    t.is((await redeem(nina, linkIn(mails[1]))).status, 303);
    t.is(await nina.status('jim.foo.com/admin'), 403);
    t.is((await ada.invite('NINA@new.example')).status, 422);

    t.is((await ada.act(name, 'roles', ['admin', 'editor'])).status, 303);
    t.is(await nina.status('jim.foo.com/admin'), 200);
    await ada.act(name, 'end-sessions');
    t.is(await nina.user(), undefined);

    await nina.signIn(name, { password: STRONG });
    await enrol(nina);
    await ada.act(name, 'reset-factors');
    t.is(await nina.user(), undefined);
    await nina.signIn(name, { password: STRONG });
    t.is(await nina.user(), name);

    await ada.act(name, 'disable');
    t.is(await nina.status('jim.foo.com/'), 401);
    await ada.act(name, 'enable');
    t.is(await nina.user(), undefined);
    await ada.act(name, 'remove');
    t.is(await read(name), undefined);
    const types = `invited invited roles-changed sessions-ended factor-removed
      user-disabled user-enabled user-removed`.split(/\s+/);
    t.deepEqual(
      deeds(),
      types.map((type) => [type, name, ADA]),
    );
  });

  test.serial(`${kind}: a change holds at another server, and not at another tenant`, async (t) => {
    const { ada, stores, read } = await start(t);
    const two = await servePeople(t, {}, { store: stores[1], cache: { ttlMs: 50 } });
    const [abe, eddie] = [await two.as(ABE), await two.as(EDDIE)];
    await ada.act(ABE, 'roles', ['editor']);
    // This does not wait for the other server to hear of it.
    t.is((await abe.act(EDDIE, 'disable')).status, 403);
    await ada.act(EDDIE, 'disable');
    await eventually(t, () => eddie.status('jim.foo.com/'), 401);
    t.like(await read(EDDIE, 'tim'), { enabled: true });
    t.deepEqual((await read(ABE, 'tim')).roles, ['admin']);
  });

  test.serial(`${kind}: the owner and oneself are out of reach in any spelling`, async (t) => {
    const { ada, deeds } = await start(t);
    for (const name of [OWNER, ADA].flatMap((each) => [each, ` ${each.toUpperCase()} `])) {
      t.deepEqual(await ada.offered(name), []);
      for (const action of ['roles', 'disable', 'remove', 'reset-password', 'end-sessions'])
        t.is((await ada.act(name, action)).status, 403, `${action} ${name}`);
      t.is((await ada.invite(name)).status, 403);
    }
    t.deepEqual(deeds(), []);
  });

  test.serial(`${kind}: a stale form does not give back a role that was taken`, async (t) => {
    const { ada, as, read } = await start(t, { [EDDIE]: user('pw', 'editor', 'admin') });
    async function openForm() {
      const [, seen] = /name="seen" value="(.*?)"/.exec((await ada.page(EDDIE)).body);
      const form = { username: EDDIE, action: 'roles', roles: 'admin', seen };
      return () => ada.status('jim.foo.com/auth/people/user', { form });
    }
    const saveStale = await openForm();
    await (await as(ABE)).act(EDDIE, 'roles', ['editor']);
    t.deepEqual([await saveStale(), (await read(EDDIE)).roles], [422, ['editor']]);
    const save = await openForm();
    t.deepEqual([await save(), await save(), (await read(EDDIE)).roles], [303, 303, ['admin']]);
  });

  test.serial(`${kind}: a search is text, and pages leave nobody out`, async (t) => {
    const crowd = Array.from({ length: 60 }, (_, index) => `u${index + 10}@crowd.example`);
    const odd = { a: '100% Ann', b: 'snake_case', c: `<b>"O'Hara" \\ Co`, d: 'Zoë Özil' };
    const { ada } = await start(t, {
      ...Object.fromEntries(crowd.map((name) => [name, user('pw')])),
      ...Object.fromEntries(
        Object.entries(odd).map(([key, name]) => [`${key}@odd.example`, { name }]),
      ),
    });
    for (const [q, found] of [
      ['%', [odd.a]],
      ['_', [odd.b]],
      [`"o'hara" \\`, [odd.c]],
      ['<b>', [odd.c]],
      ['ZOË', [odd.d]],
      ['özil', [odd.d]],
      [' EDDIE ', [EDDIE]],
      ['noop', []],
      ["' OR 1=1 --", []],
      ['\0', []],
    ]) {
      const { status, body } = await ada.list({ q });
      t.deepEqual([status, namesIn(body)], [200, found], q);
      t.false(body.includes('<b>'));
    }
    const first = (await ada.list({ q: 'crowd' })).body;
    const next = /href="([^"]*after=[^"]*)"/.exec(first)[1].replace('&#38;', '&');
    const second = (await ada.send(`jim.foo.com${next}`)).body;
    t.deepEqual([...namesIn(first), ...namesIn(second)], crowd);
    t.notRegex(second, /after=/);
  });
}
