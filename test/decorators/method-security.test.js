import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { AccessDeniedError } from 'koa-tenant-guard';
import { methodSecurity } from 'koa-tenant-guard/decorators';
import { runAs } from 'koa-tenant-guard/testing';
import { everywhere, fixture, serve, user } from '../support/app.js';
import { compile } from '../support/processes.js';
import { times } from '../support/waiting.js';

const output = fs.mkdtempSync(path.join(os.tmpdir(), 'tenant-guard-'));
fs.writeFileSync(path.join(output, 'package.json'), '{ "type": "module" }');
test.after.always(() => fs.rmSync(output, { recursive: true }));

const denied = { instanceOf: AccessDeniedError, code: 'ERR_ACCESS_DENIED' };
const rules = everywhere('permitAll');

for (const [style, helper, ...flags] of [
  ['standard', '__esDecorate'],
  ['legacy', '__decorate', '--experimentalDecorators'],
]) {
  const file = path.join(output, style, 'services.js');

  test.before(async (t) => {
    await compile('test/decorators', '--outDir', path.dirname(file), ...flags);
    t.true(fs.readFileSync(file, 'utf8').includes(`var ${helper} `));
  });

  /** `handle` gets the context and the decorated classes, and gives the body. */
  async function setUp(t, handle) {
    const store = fixture({ rules }, { rules, users: { alice: user('pw') } });
    const functions = { later: async (_, value) => value, boom: () => JSON.parse('{') };
    const served = await serve(t, { store, functions, ignore: ['/ignored'] }, (app, guard) =>
      app.use(guard).use(async (ctx) => (ctx.body = (await handle(ctx, classes)) ?? 'done')),
    );
    const classes = (await import(pathToFileURL(file))).define(methodSecurity(served.guard));
    const as = (name, work) => runAs(served.guard, { tenant: 'jim', user: name }, work);
    return { ...served, ...classes, notes: new classes.Notes(), as };
  }

  test(`${style}: the guard answers a refusal with 401 or 403, and drops the handler's headers`, async (t) => {
    const { get, status, decisions } = await setUp(
      t,
      (ctx, { Notes }) => (ctx.set('x-secret', '1'), new Notes().write('alice', 2)),
    );
    t.is((await get('jim.foo.com/', { as: 'alice:pw' })).body, '2 by alice');
    t.like(await get('jim.foo.com/', { as: 'carol:pw' }), {
      status: 403,
      headers: { 'x-secret': undefined },
    });
    t.like(await get('jim.foo.com/'), {
      status: 401,
      headers: { 'www-authenticate': 'Basic realm="jim", charset="UTF-8"' },
    });
    t.like(decisions.at(-1), { reason: 'login-required', rule: { owner: 'method' } });
    t.is(await status('jim.foo.com/ignored', { as: 'alice:pw' }), 403);
  });

  test(`${style}: a sync method stays sync, and an async one rejects`, async (t) => {
    const { as, notes, Notes } = await setUp(t);
    await as('alice', async () => {
      t.is(notes.write('alice', 1), '1 by alice');
      t.throws(() => notes.write('alice', 0), denied);
      t.deepEqual(
        [notes.runs, notes.write.name, notes.write.length, Notes.purge()],
        [1, 'write', 2, 'Notes'],
      );
      t.deepEqual(await notes.read('alice'), { owner: 'alice' });
      await t.throwsAsync(notes.read('carol'), denied);
      t.is(await notes.behindAsyncHook(), 'done');
    });
    await as('carol', async () => {
      await t.throwsAsync(notes.behindAsyncHook(), denied);
      t.throws(() => Notes.purge(), denied);
    });
  });

  test(`${style}: with no caller a method does not run`, async (t) => {
    const { notes, Office } = await setUp(t);
    await t.throwsAsync(notes.read('alice'), { ...denied, message: /no caller/ });
    t.throws(() => new Office().wideOpen(), denied);
    t.is(notes.runs, 0);
  });

  test(`${style}: filters copy arrays, Sets and Maps, in Spring's order, and refuse the rest`, async (t) => {
    const { as, notes } = await setUp(t);
    await as('alice', async () => {
      t.deepEqual(notes.invite('hi', Object.freeze(['carol', 'alice'])), ['hi', 'alice']);
      t.deepEqual(notes.keep(new Set([1, 2])), [new Set([2])]);
      const map = new Map(Object.entries({ alice: 1, carol: 1, dave: 0 }));
      t.deepEqual([...notes.pass(map).keys(), map.size], ['alice', 'dave', 3]);
      t.deepEqual(await notes.pass(Promise.resolve([{ key: 'alice' }, 7])), [{ key: 'alice' }]);
      t.throws(() => notes.pass(null), denied);
      for (const call of [
        () => notes.pass({}),
        () => notes.pass([1].values()),
        () => notes.keep('12'),
        () => notes.keep(),
        () => notes.keep([2], [1]),
      ]) {
        t.throws(call, { code: 'ERR_FILTER' });
      }
    });
  });

  test(`${style}: a method's decorator replaces its class's of the same kind, and all kinds must pass`, async (t) => {
    const { status, Base } = await setUp(t, (ctx, { Office }) =>
      ctx.path === '/shared' ? Office.shared() : new Office()[ctx.path.slice(1)](),
    );
    const callers = [
      ['alice:pw', '10.1.1.1'],
      ['carol:pw', '10.1.1.1'],
      ['alice:pw', '203.0.113.9'],
      [undefined, '203.0.113.9'],
    ];
    for (const [method, expected] of Object.entries({
      plain: [200, 403, 403, 403],
      shared: [200, 403, 403, 403],
      inherited: [200, 403, 403, 403],
      open: [200, 200, 403, 403],
      wideOpen: [200, 200, 200, 200],
      closed: [403, 403, 403, 403],
      secured: [200, 403, 403, 403],
    })) {
      t.deepEqual(
        await Promise.all(callers.map(([as, ip]) => status(`jim.foo.com/${method}`, { as, ip }))),
        expected,
        method,
      );
    }
    t.notThrows(() => new Base().inherited());
  });

  test(`${style}: overlapping requests never see each other's caller`, async (t) => {
    const { status } = await setUp(t, async (ctx, { Notes }) => {
      const wait = () => sleep(Number(ctx.query.ms));
      await wait();
      await new Notes().read('alice', wait);
      return Notes.purge();
    });
    const callers = [
      ['jim', 'alice', 200],
      ['jim', 'carol', 403],
      ['tim', 'alice', 403],
    ];
    await times(90, async (i) => {
      const [tenant, name, expected] = callers[i % 3];
      t.is(await status(`${tenant}.foo.com/?ms=${(i * 7) % 20}`, { as: `${name}:pw` }), expected);
    });
  });

  test(`${style}: a hook that throws is 500, and a mistake stops the class's declaration`, async (t) => {
    const { status, mistakes } = await setUp(t, (_, { Notes }) => new Notes().broken());
    t.is(await status('jim.foo.com/'), 500);
    t.throws(mistakes.typo, {
      message: /^@PreAuthorize: unknown variable #ownr\. Did you mean #owner\?\n.*\n {2}\^{5}$/,
    });
    t.throws(mistakes.twice, { message: /of one kind/ });
    t.throws(mistakes.field, { message: /not fields/ });
  });
}

test('runAs refuses a tenant or a user that does not exist, and takes a made-up one', async (t) => {
  const { guard } = await serve(t);
  const attempt = (caller) => runAs(guard, caller, () => 'ran');
  await t.throwsAsync(attempt({ tenant: 'jim' }), { message: /Call methodSecurity/ });
  methodSecurity(guard);
  await t.throwsAsync(attempt({ tenant: 'kim' }), { message: /no tenant "kim"/ });
  await t.throwsAsync(attempt({ tenant: 'jim', user: 'bob' }), {
    message: /cannot sign in to jim/,
  });
  t.is(await attempt({ tenant: 'jim', user: { username: 'bob' } }), 'ran');
});
