// What every contender is asked to do, and the requests that it gets.
import { hashSync } from '@node-rs/argon2';
import { hashPassword } from 'koa-tenant-guard';

export const PASSWORD = 'correct horse battery staple';
const REQUESTS = 20_000;

export const tenantIds = (count) => Array.from({ length: count }, (_, i) => `tenant${i}`);

/** Under one prefix, each with a role and a range of its own. Only the last matches. */
export function ruleRows(count) {
  const others = Array.from({ length: count - 1 }, (_, i) => [
    `/api/area${i}`,
    `role${i}`,
    `10.${i >> 8}.${i & 255}.0/24`,
  ]);
  return [...others, ['/api/items', 'user', '192.168.0.0/16']];
}

export function definition(rules, password) {
  return {
    rules: ruleRows(rules).map(([prefix, role, range]) => ({
      path: `${prefix}/**`,
      access: `hasRole('${role}') and hasIpAddress('${range}')`,
    })),
    users: { alice: { password, roles: ['user'] } },
  };
}

/** Only a first login pays for the hash, and 10,000 of those at full cost would take minutes. */
export function storedPassword(tenants) {
  return tenants > 100
    ? hashSync(PASSWORD, { memoryCost: 64, timeCost: 1 })
    : hashPassword(PASSWORD);
}

/** Each has its own path and client address. A prime stride visits every tenant, out of order. */
export function requests(tenants) {
  return Array.from({ length: REQUESTS }, (_, i) => ({
    url: `/api/items/${100_000 + i}`,
    headers: {
      host: 'app.internal',
      'x-forwarded-host': `tenant${(i * 7919) % tenants}.foo.com`,
      'x-forwarded-for': `192.168.${i >> 8}.${i & 255}`,
      authorization: `Basic ${btoa(`alice:${PASSWORD}`)}`,
    },
  }));
}
