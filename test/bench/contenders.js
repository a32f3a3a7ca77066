import { createPublicKey, hash as digest } from 'node:crypto';
import { hash as bcrypt, verify as verifyBcrypt } from '@node-rs/bcrypt';
import { newEnforcer, newModelFromString } from 'casbin';
import basicAuth from 'koa-basic-auth';
import jwt from 'koa-jwt';
import { KoaPassport } from 'koa-passport';
import session from 'koa-session';
import { memoryStore, tenantGuard } from 'koa-tenant-guard';
import { BasicStrategy } from 'passport-http';
import { apiTokenFor, cookieFor, tokenFor } from './credentials.js';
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

export async function guardFor(tenants, { rules = 20, crowd, more, options } = {}) {
  const [password, cheap] = [await storedPassword(tenants), cheapPassword()];
  const names = crowd ? crowdAt(tenants) : new Map();
  const tenantAt = (id, index) => {
    const tenant = definition(index, rules, password);
    for (const name of names.get(id) ?? [])
      tenant.users[name] = { password: cheap, roles: ['user'] };
    return [id, { ...tenant, ...more?.(id) }];
  };
  const store = memoryStore(Object.fromEntries([...tenantIds(tenants), 'flooded'].map(tenantAt)));
  return tenantGuard({ domains: ['foo.com'], store, trustedProxies: ['loopback'], ...options });
}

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

/** The least that a guard can do. */
function digestOnly() {
  const keyOf = (header) => digest('sha256', `key${header}`, 'binary');
  const known = new Set(requests(1, true).map(({ headers }) => keyOf(headers.authorization)));
  return [
    (ctx, next) => (known.has(keyOf(ctx.req.headers.authorization)) ? next() : ctx.throw(401)),
  ];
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

/** Each caller first fetches a token, outside the guard. */
async function guardWithApiTokens() {
  const guard = await guardFor(100, { crowd: true, more: () => ({ strategies: ['token'] }) });
  const issue = async (ctx) => {
    const { tenant, username } = ctx.query;
    ctx.body = await guard.createToken(tenant, username, { name: 'bench', roles: ['user'] });
  };
  return [(ctx, next) => (ctx.method === 'POST' ? issue(ctx) : guard(ctx, next))];
}

const ours = (tenants, settings) => ({
  tenants,
  crowd: true,
  middleware: async () => [await guardFor(tenants, { ...settings, crowd: true })],
});

/**
 * By name: how many tenants its requests go to, whether a crowd sends them, what runs before the router,
 * and how a caller gets credentials, if those are not Basic's. Peers remember nobody, and need no crowd.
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
  'koa-tenant-guard, session': {
    ...ours(100, { more: () => ({ strategies: ['form', 'basic'] }) }),
    credentials: cookieFor,
  },
  'koa-session, koa-passport': { middleware: passportSession, credentials: cookieFor },
  'koa-tenant-guard, JWT': { crowd: true, middleware: guardWithJwt, credentials: tokenFor },
  'koa-tenant-guard, API token': {
    crowd: true,
    middleware: guardWithApiTokens,
    credentials: apiTokenFor,
  },
  'koa-jwt': {
    middleware: () => [
      jwt({ secret: createPublicKey(process.env.BENCH_PUBLIC_KEY), algorithms: ['RS256'] }),
    ],
    credentials: tokenFor,
  },
};
