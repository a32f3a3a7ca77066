import { createPublicKey, hash as digest, randomBytes } from 'node:crypto';
import { hash as bcrypt, verify as verifyBcrypt } from '@node-rs/bcrypt';
import { newEnforcer, newModelFromString } from 'casbin';
import basicAuth from 'koa-basic-auth';
import jwt from 'koa-jwt';
import { KoaPassport } from 'koa-passport';
import session from 'koa-session';
import { memoryStore, tenantGuard } from 'koa-tenant-guard';
import { BasicStrategy } from 'passport-http';
import { cookieFor, storeApiToken, storeSession, tokenFor } from './credentials.js';
import {
  cheapPassword,
  crowdAt,
  definition,
  PASSWORD,
  requests,
  ruleRows,
  storedPassword,
  tenantIds,
} from './workload.js';

const CASBIN_MODEL = `
[request_definition]
r = user, tenant, path, ip
[policy_definition]
p = role, tenant, path, range
[role_definition]
g = _, _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = r.tenant == p.tenant && keyMatch(r.path, p.path) && g(r.user, p.role, r.tenant) && ipMatch(r.ip, p.range)`;

export async function casbinFor(tenants) {
  const enforcer = await newEnforcer(newModelFromString(CASBIN_MODEL));
  for (const [index, id] of tenantIds(tenants).entries()) {
    await enforcer.addPolicies(
      ruleRows(index, 20).map(([prefix, role, range]) => [role, id, `${prefix}/*`, range]),
    );
    await enforcer.addGroupingPolicy('alice', 'user', id);
  }
  return enforcer;
}

/** @param crowd the names of more users, by tenant. `eachUser` gets each of them. */
export async function guardFor(tenants, { rules = 20, crowd, more, options, eachUser } = {}) {
  const [password, cheap] = [await storedPassword(tenants), cheapPassword()];
  const store = memoryStore();
  const guard = tenantGuard({
    domains: ['foo.com'],
    store,
    trustedProxies: ['loopback'],
    ...options,
  });
  for (const [index, id] of [...tenantIds(tenants), 'flooded'].entries()) {
    const tenant = definition(index, rules, password);
    for (const name of crowd?.get(id) ?? [])
      tenant.users[name] = { password: cheap, roles: ['user'] };
    store.set(id, Object.assign(tenant, more?.(id)));
  }
  for (const [id, names] of eachUser ? crowd : [])
    for (const name of names) eachUser(guard, id, name, store.getTenant(id).users[name]);
  return guard;
}

export const WITH_FORM = () => ({ strategies: ['form', 'basic'] });

function passportBasic(isRight = (password) => password === PASSWORD) {
  const verify = async (username, password, done) =>
    done(null, (await isRight(password)) && { username });
  return new KoaPassport().use(new BasicStrategy(verify)).authenticate('basic', { session: false });
}

async function passportAndCasbin(tenants) {
  const enforcer = await casbinFor(tenants);
  const authorize = (ctx, next) => {
    const [tenant] = ctx.get('x-forwarded-host').split('.');
    return enforcer.enforceSync(
      ctx.state.user.username,
      tenant,
      ctx.path,
      ctx.get('x-forwarded-for'),
    )
      ? next()
      : ctx.throw(403);
  };
  return [passportBasic(), authorize];
}

/** The least that a guard can do for Basic. */
function digestOnly() {
  const keyOf = (header) => digest('sha256', `key${header}`, 'binary');
  const known = new Set(requests(1, true).map(({ headers }) => keyOf(headers.authorization)));
  return [
    (ctx, next) => (known.has(keyOf(ctx.req.headers.authorization)) ? next() : ctx.throw(401)),
  ];
}

/** The least that a guard can do for sessions: find the tenant by its host, and the user by a digest. */
function leastGuard(count, handedOut) {
  const keyOf = (tenant, cookie) => digest('sha256', tenant.id + cookie, 'binary');
  const [tenants, users] = [new Map(), new Map()];
  for (const [id, names] of crowdAt(count)) {
    tenants.set(`${id}.foo.com`, { id });
    for (const username of names) {
      const cookie = `tenant-guard=${randomBytes(32).toString('base64url')}`;
      users.set(keyOf({ id }, cookie), { username });
      handedOut.set(username, { cookie });
    }
  }
  return (ctx, next) => {
    const { headers } = ctx.req;
    ctx.state.user = users.get(keyOf(tenants.get(headers['x-forwarded-host']), headers.cookie));
    return ctx.state.user ? next() : ctx.throw(401);
  };
}

function passportSession(app) {
  app.keys = ['a key for the benchmark'];
  const passport = new KoaPassport();
  passport.serializeUser(({ username }, done) => done(null, username));
  passport.deserializeUser((username, done) => done(null, { username }));
  const authorize = async (ctx, next) => {
    if (ctx.path === '/auth/login')
      return ctx.login({ username: 'alice' }).then(() => (ctx.status = 204));
    return ctx.isAuthenticated() ? next() : ctx.throw(401);
  };
  return [session(app), passport.initialize(), passport.session(), authorize];
}

async function guardWithJwt() {
  const issuer = process.env.BENCH_ISSUER;
  const more = (id) => ({
    strategies: ['jwt'],
    jwt: { issuer, audience: id, roles: { default: ['user'] } },
  });
  return [await guardFor(100, { more, options: { providerNetworks: ['127.0.0.1'] } })];
}

const ours = (tenants, { handOut, ...settings } = {}) => ({
  tenants,
  crowd: true,
  async middleware(app, handedOut) {
    const eachUser =
      handOut &&
      ((guard, id, name, record) => handedOut.set(name, handOut(guard, id, name, record)));
    const guard = await guardFor(tenants, { ...settings, crowd: crowdAt(tenants), eachUser });
    // A hundred requests in a row that each wait for a load can leave V8 slow for good.
    for (const id of tenantIds(tenants)) await guard.tenantAt(`${id}.foo.com`);
    return [guard];
  },
});

export const CROWDS = [100, 10_000];

const withSessions = (tenants) => ({
  [`sessions, ${tenants} tenants`]: ours(tenants, {
    more: WITH_FORM,
    handOut: (guard, id, name, { password }) => storeSession(guard, id, name, password),
  }),
  [`the least guard, ${tenants} tenants`]: {
    tenants,
    crowd: true,
    middleware: (app, handedOut) => [leastGuard(tenants, handedOut)],
  },
});

/**
 * By name: how many tenants its requests go to, whether a crowd sends them, what runs before the router,
 * and how a caller gets credentials, if those are neither Basic's nor handed out by the server.
 * Peers remember nobody, and need no crowd.
 */
export const CONTENDERS = {
  'bare Koa': { crowd: true, middleware: () => [] },
  'koa-tenant-guard': ours(100),
  'koa-tenant-guard, context: true': ours(100, { options: { context: true } }),
  'one SHA-256 and a look-up': { crowd: true, middleware: digestOnly },
  'koa-basic-auth': { middleware: () => [basicAuth({ name: 'alice', pass: PASSWORD })] },
  'koa-passport': { middleware: () => [passportBasic()] },
  'koa-passport, casbin, 2 tenants': { tenants: 2, middleware: () => passportAndCasbin(2) },
  'koa-passport, casbin, 100 tenants': { connections: 8, middleware: () => passportAndCasbin(100) },
  'koa-passport, bcrypt': {
    tenants: 1,
    connections: 2,
    async middleware() {
      const stored = await bcrypt(PASSWORD, 10);
      return [passportBasic((password) => verifyBcrypt(password, stored))];
    },
  },
  '10,000 tenants': ours(10_000),
  '1,000 rules': ours(100, { rules: 1000 }),
  ...Object.assign({}, ...CROWDS.map(withSessions)),
  'koa-session, koa-passport': { middleware: passportSession, credentials: cookieFor },
  'koa-tenant-guard, JWT': { crowd: true, middleware: guardWithJwt, credentials: tokenFor },
  'koa-tenant-guard, API token': ours(100, {
    more: () => ({ strategies: ['token'] }),
    handOut: (guard, id, name, record) => storeApiToken(id, name, record),
  }),
  'koa-jwt': {
    middleware: () => [
      jwt({ secret: createPublicKey(process.env.BENCH_PUBLIC_KEY), algorithms: ['RS256'] }),
    ],
    credentials: tokenFor,
  },
};
