// What every contender is asked to do, and the requests that it gets.
import { hashSync } from '@node-rs/argon2';
import { hashPassword } from 'koa-tenant-guard';

export const PASSWORD = 'correct horse battery staple';
/** More than a server answers in a second, so that nobody comes twice within one. */
export const CALLERS = Number(process.env.BENCH_CALLERS ?? 40_000);

export const tenantIds = (count) => Array.from({ length: count }, (_, i) => `tenant${i}`);

/** Under one prefix, and only the last matches. No two rules of any tenants spell a range alike. */
export function ruleRows(tenant, count) {
  const bytes = (n) => `${(n >> 8) & 255}.${n & 255}`;
  const others = Array.from({ length: count - 1 }, (_, i) => {
    const n = tenant * count + i;
    return [`/api/area${i}`, `role${i}`, `10.${n >> 16}.${bytes(n)}/24`];
  });
  return [...others, ['/api/items', 'user', `192.168.${bytes(tenant)}/16`]];
}

export function definition(tenant, rules, password) {
  return {
    rules: ruleRows(tenant, rules).map(([prefix, role, range]) => ({
      path: `${prefix}/**`,
      access: `hasRole('${role}') and hasIpAddress('${range}')`,
    })),
    users: { alice: { password, roles: ['user'] } },
  };
}

/** Only a first login pays for the hash, and a crowd's at full cost would take many minutes. */
export const cheapPassword = () => hashSync(PASSWORD, { memoryCost: 8, timeCost: 1 });

export function storedPassword(tenants) {
  return tenants > 100 ? cheapPassword() : hashPassword(PASSWORD);
}

/** A prime stride visits every tenant, out of order. */
const tenantOf = (caller, tenants) => `tenant${(caller * 7919) % tenants}`;

/** The names of the crowd, by tenant. */
export function crowdAt(tenants, callers = CALLERS) {
  const names = new Map(tenantIds(tenants).map((id) => [id, []]));
  for (let i = 0; i < callers; i++) names.get(tenantOf(i, tenants)).push(`user${i}`);
  return names;
}

/** Each has its own path and client address, and in a crowd its own user. Otherwise alice sends all. */
export function requests(tenants, isCrowd = false, callers = CALLERS) {
  return Array.from({ length: callers }, (_, i) => {
    const [tenant, username] = [tenantOf(i, tenants), isCrowd ? `user${i}` : 'alice'];
    const headers = {
      host: 'app.internal',
      'x-forwarded-host': `${tenant}.foo.com`,
      'x-forwarded-for': `192.168.${(i >> 8) & 255}.${i & 255}`,
      authorization: `Basic ${btoa(`${username}:${PASSWORD}`)}`,
    };
    return { tenant, username, url: `/api/items/${100_000 + i}`, headers };
  });
}
