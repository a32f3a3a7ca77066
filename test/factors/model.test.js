// No way in gives someone who has a second factor a session on the password alone.
import test from 'ava';
import fc from 'fast-check';
import { Strategy as Local } from 'passport-local';
import { LonePasswords } from '../../dist/authentication/factors/lone-passwords.js';
import { MemorySessions } from '../../dist/authentication/session/memory-sessions.js';
import { SessionKeeper } from '../../dist/authentication/session/session-keeper.js';
import { redeem } from '../support/accounts.js';
import { basic, echo, fixture, RULES, serve, user } from '../support/app.js';
import {
  codeAt,
  JIM,
  keyIn,
  recoveryCodesIn,
  STEP_MS,
  verify,
  wrongCode,
} from '../support/factors.js';
import {
  enrolPasskey,
  signInWithPasskey,
  softPasskey,
  verifyWithPasskey,
} from '../support/passkeys.js';
import { tokenIn, TOKENS } from '../support/tokens.js';
import { visitor } from '../support/visitor.js';

const TOTP = `${JIM}/auth/account/totp`;
const ACCOUNTS = [true, { secondFactor: 'required' }, { secondFactor: 'off' }, null];
/** Of the cookies and tokens that prove no factor, so many are tried after each step. */
const KEPT = 6;

const definitionWith = (account) => ({
  rules: RULES,
  strategies: ['form', 'basic', 'local', ...(account ? ['passkey', 'token'] : [])],
  session: { rememberDays: 7 },
  account,
});

/** A guard with alice and three browsers, and what is true of her, kept apart from what the guard stores. */
class World {
  password = 'pw';
  /** The key of her app, her passkey and her unspent recovery codes. */
  factors = {};
  account = true;
  /** By a credential's header: whether it was got by giving one of her present factors. */
  proves = new Map();
  store = fixture({ ...definitionWith(true), users: { alice: user('pw') } });
  sessions = new MemorySessions();

  constructor(t, clock) {
    Object.assign(this, { t, clock });
  }

  get hasFactor() {
    return Boolean(this.factors.key || this.factors.passkey);
  }

  async restart() {
    await this.guard?.close();
    const local = ({ findUser }) =>
      new Local((name, password, done) =>
        findUser(name).then((found) => done(null, password === this.password && found)),
      );
    const options = {
      store: this.store,
      strategies: { local },
      signIn: { sessions: this.sessions },
      throttle: false,
    };
    const { guard, port } = await serve(this.t, options, (app, guard) =>
      app.use(guard).use(async (ctx) => {
        if (ctx.path === '/public/vouch') await guard.signIn(ctx, 'alice').catch(() => {});
        echo(ctx);
      }),
    );
    const cookies = this.browsers?.map((each) => [...each.jar()]) ?? [[], [], []];
    this.browsers = cookies.map((jar) => {
      const browser = visitor(port);
      for (const pair of jar) browser.jar().set(...pair);
      return browser;
    });
    Object.assign(this, { guard, port });
  }

  /** Notes what the browser's cookie stands for, if the action gave it a new one. */
  async act(browser, action, proves) {
    const before = browser.cookie();
    const inherited = Boolean(this.proves.get(before) && (await browser.user()));
    const response = await action();
    if (browser.cookie() && browser.cookie() !== before)
      this.proves.set(browser.cookie(), proves ?? inherited);
    return response;
  }

  /** Whatever came before a first factor proves none. */
  add(browser, factor, { status, location, body }) {
    if (status !== 200 && !location?.endsWith('factorAdded')) return;
    if (!this.hasFactor) {
      for (const each of this.proves.keys()) this.proves.set(each, false);
      this.factors.recovery = recoveryCodesIn(body);
    } else if (!browser.hadProof) throw new Error('a password alone added a further factor');
    Object.assign(this.factors, factor);
    this.proves.set(browser.cookie(), true);
  }

  unproved(kind) {
    const isOfKind = (sent) => sent.startsWith('Bearer ') === (kind === 'token');
    return [...this.proves.keys()].filter((sent) => isOfKind(sent) && !this.proves.get(sent));
  }

  async check() {
    if (!this.hasFactor && this.account?.secondFactor !== 'required') return;
    const cookies = this.unproved('cookie');
    const current = this.browsers
      .map((each) => each.cookie())
      .filter((each) => cookies.includes(each));
    const tokens = this.hasFactor ? this.unproved('token') : [];
    const ways = [
      ['Basic', '', { authorization: basic(`alice:${this.password}`) }],
      ['passport-local', `?${new URLSearchParams({ username: 'alice', password: this.password })}`],
      ...[...new Set([...current, ...cookies.slice(-KEPT)])].map((cookie) => [
        'a cookie',
        '',
        { cookie },
      ]),
      ...tokens.slice(-KEPT).map((authorization) => ['a token', '', { authorization }]),
    ];
    for (const [way, query, headers] of ways) {
      const { body } = await visitor(this.port).send(`${JIM}/public${query}`, { headers });
      if (body.user) throw new Error(`${way} let alice in on her password alone`);
    }
  }
}

const record = ({ password }, ...roles) => user(password, ...roles);

/** Each is [weight, step]. A step gets the world, a browser and a small number, and may be refused. */
const STEPS = {
  password: [
    5,
    (world, browser, n) =>
      world.act(
        browser,
        () =>
          browser.signIn('alice', { password: world.password, ...(n % 2 && { remember: 'on' }) }),
        false,
      ),
  ],
  vouch: [3, (world, browser) => world.act(browser, () => browser.send(`${JIM}/public/vouch`))],
  link: [
    1,
    async (world, browser, n) => {
      const link = await world.guard.resetLink('jim', 'alice').catch(() => undefined);
      const password = `plum tugboat violin ${n}`;
      if (!link) return;
      const { status } = await world.act(browser, () => redeem(browser, link.url, password), false);
      if (status === 303) world.password = password;
    },
  ],
  enrolApp: [
    5,
    async (world, browser) => {
      browser.hadProof = world.proves.get(browser.cookie());
      const { body } = await browser.send(TOTP);
      const key = typeof body === 'string' && keyIn(body);
      if (key)
        world.add(browser, { key }, await browser.send(TOTP, { form: { code: codeAt(key) } }));
    },
  ],
  enrolPasskey: [
    2,
    async (world, browser) => {
      if (!world.account || world.account.secondFactor === 'off') return;
      browser.hadProof = world.proves.get(browser.cookie());
      const passkey = softPasskey();
      world.add(browser, { passkey }, await enrolPasskey(browser, passkey));
    },
  ],
  code: [
    3,
    async (world, browser, n) => {
      world.clock.pass(STEP_MS);
      const { key, recovery } = world.factors;
      const code = key && n % 2 ? codeAt(key) : recovery?.pop();
      if (code) await world.act(browser, () => verify(browser, code), true);
    },
  ],
  wrongCode: [
    2,
    (world, browser, n) => {
      const codes = [
        world.factors.key ? wrongCode(world.factors.key) : '000000',
        '',
        'a'.repeat(24),
      ];
      return world.act(browser, () => verify(browser, codes[n % 3]), false);
    },
  ],
  passkey: [
    2,
    (world, browser, n) => {
      const { passkey } = world.factors;
      return (
        passkey &&
        world.account &&
        world.act(
          browser,
          () => (n % 2 ? verifyWithPasskey : signInWithPasskey)(browser, passkey),
          true,
        )
      );
    },
  ],
  strangersPasskey: [
    1,
    (world, browser) => {
      if (!world.account) return undefined;
      const { id, handle } = world.factors.passkey ?? softPasskey();
      return world.act(
        browser,
        () => verifyWithPasskey(browser, Object.assign(softPasskey(), { id, handle })),
        false,
      );
    },
  ],
  token: [
    3,
    async (world, browser) => {
      const token = tokenIn(await browser.send(TOKENS, { form: { name: 'script' } }));
      if (token) world.proves.set(`Bearer ${token}`, world.proves.get(browser.cookie()));
    },
  ],
  changePassword: [
    1,
    async (world, browser, n) => {
      const form = { current: world.password, password: `cold marble ferry ${n}` };
      const { location } = await world.act(browser, () =>
        browser.send(`${JIM}/auth/account/password`, { form }),
      );
      if (location?.endsWith('passwordChanged')) world.password = form.password;
    },
  ],
  removeApp: [
    1,
    async (world, browser) => {
      const { location } = await browser.send(`${TOTP}/remove`, { form: {} });
      if (!location?.endsWith('factorRemoved')) return;
      if (!world.proves.get(browser.cookie())) throw new Error('a password alone removed a factor');
      world.factors.key = undefined;
      if (!world.hasFactor) world.factors = {};
    },
  ],
  resetFactors: [
    1,
    async (world) => {
      await world.guard.resetFactors('jim', 'alice');
      world.factors = {};
    },
  ],
  putUser: [2, (world, _, n) => world.store.putUser('jim', 'alice', record(world, `role${n}`))],
  putTenant: [
    2,
    (world) =>
      world.store.putTenant('jim', {
        ...definitionWith(world.account),
        account: world.account ?? undefined,
        users: { alice: record(world) },
      }),
  ],
  newPassword: [
    1,
    (world, _, n) => {
      world.password = `pw${n}`;
      return world.store.updateUser('jim', 'alice', record(world));
    },
  ],
  disableAndEnable: [
    1,
    async ({ store }) => {
      for (const enabled of [false, true]) await store.updateUser('jim', 'alice', { enabled });
    },
  ],
  account: [
    2,
    (world, _, n) =>
      world.store.updateTenant('jim', definitionWith((world.account = ACCOUNTS[n % 4]))),
  ],
  wait: [1, (world, _, n) => world.clock.pass([11, 600][n % 2] * 60_000)],
  restart: [2, (world) => world.restart()],
};

function drawSequences() {
  const { SEED = 1, RUNS = 1 } = process.env;
  const name = fc.oneof(
    ...Object.entries(STEPS).map(([each, [weight]]) => ({ arbitrary: fc.constant(each), weight })),
  );
  const step = fc.tuple(name, fc.nat(2), fc.nat(11));
  return fc.sample(fc.array(step, { minLength: 30, maxLength: 30 }), {
    seed: Number(SEED),
    numRuns: 20 * Number(RUNS),
    unbiased: true,
  });
}

/** Rejects with the steps that broke the promise. Gives after how many steps each state held. */
async function runModel(t) {
  const { now } = Date;
  let passed = 0;
  Date.now = () => now() + passed;
  t.teardown(() => (Date.now = now));
  const clock = { pass: (ms) => (passed += ms) };
  const seen = { app: 0, passkey: 0, signedInWithFactor: 0, tokenOfPasswordAlone: 0 };
  for (const steps of drawSequences()) {
    const world = new World(t, clock);
    await world.restart();
    for (const [at, [name, index, n]] of steps.entries()) {
      try {
        await STEPS[name][1](world, world.browsers[index], n);
        await world.check();
      } catch (error) {
        error.message += `, after ${steps.slice(0, at + 1).join(' ')}`;
        throw error;
      }
      if (world.factors.key) seen.app++;
      if (world.hasFactor && world.unproved('token').length > 0) seen.tokenOfPasswordAlone++;
      if (world.factors.passkey) seen.passkey++;
      if (world.hasFactor && (await world.browsers[index].user()) === 'alice')
        seen.signedInWithFactor++;
    }
    await world.guard.close();
  }
  return seen;
}

test.serial('no sequence of steps lets a password alone in past a second factor', async (t) => {
  t.timeout(300_000);
  const seen = await runModel(t);
  t.log(seen);
  for (const [state, steps] of Object.entries(seen))
    t.true(steps >= 10, `the draws reach ${state}`);
});

/** Replaces a method until the test ends. */
function plant(t, { prototype }, name, faulty) {
  const sound = prototype[name];
  t.teardown(() => (prototype[name] = sound));
  prototype[name] = function (...args) {
    return faulty.call(this, sound.bind(this), ...args);
  };
}

for (const [fault, where, method, faulty, way] of [
  [
    'guard.signIn skips the second step',
    SessionKeeper,
    'dutyIn',
    (sound, session, claims) => (session.data.vouched ? undefined : sound(session, claims)),
    /^a cookie let alice in/,
  ],
  [
    'passport-local takes a lone password',
    LonePasswords,
    'refusalOf',
    function (sound, ...args) {
      return this.strategy === 'local' ? undefined : sound(...args);
    },
    /^passport-local let alice in/,
  ],
  [
    'a sync drops the factors',
    World,
    'restart',
    function (sound) {
      this.store = {
        ...this.store,
        putUser: (id, name, user) =>
          this.store.updateUser(id, name, { ...user, credentials: null }),
      };
      return sound();
    },
    /password alone.* putUser,/,
  ],
]) {
  test.serial(`the model catches a planted fault: ${fault}`, async (t) => {
    t.timeout(300_000);
    plant(t, where, method, faulty);
    await t.throwsAsync(runModel(t), { message: way });
  });
}
