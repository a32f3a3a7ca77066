// node examples/own-tables/app.js
// An app that has its own tables. One person has one password, and roles in each organization.
// Sign in as ann at /auth/people to invite and manage jim's members.
import Koa from 'koa';
import { hashPassword, tenantGuard } from 'koa-tenant-guard';
import { serve } from '../serve.js';
import { openDatabase } from './database.js';
import { putOrganization } from './seed.js';
import { tablesStore } from './store.js';

const db = openDatabase();
const ann = { name: 'Ann', password: await hashPassword('ann-everywhere') };
const bob = { name: 'Bob', password: await hashPassword('bob-only-at-tim') };
await putOrganization(db, 'jim', {
  realm: "Jim's shop",
  users: { 'ann@example.com': { ...ann, roles: ['admin'] } },
});
await putOrganization(db, 'tim', {
  realm: "Tim's workshop",
  users: { 'ann@example.com': ann, 'bob@example.com': { ...bob, roles: ['admin'] } },
});

export const guard = tenantGuard({
  domains: ['foo.localhost'],
  store: tablesStore(db, {
    strategies: ['form', 'basic'],
    account: true,
    people: { access: "hasRole('admin')", roles: ['admin', 'editor'] },
    rules: [
      { path: '/admin/**', access: "hasRole('admin')" },
      { path: '/**', access: 'isAuthenticated()' },
    ],
  }),
  // People are shared, so only their own mailbox may see a link. This transport prints the mail instead.
  mail: {
    from: 'accounts@foo.localhost',
    transport: { sendMail: ({ to, text }) => console.log(`Mail to ${to}:\n${text}`) },
  },
  // addUser has to know who has signed in without a password, as through a provider.
  async onEvent({ type, username }) {
    if (type === 'signed-in')
      await db.run('UPDATE users SET has_signed_in = TRUE WHERE email = ?', username);
  },
});

export const app = new Koa().use(guard).use((ctx) => {
  const { user, tenant } = ctx.state;
  ctx.type = 'text';
  ctx.body = `${user.name ?? user.username} at ${tenant.realm}\n`;
});

serve(import.meta.url, app, [
  'curl -u ann@example.com:ann-everywhere http://jim.foo.localhost:PORT/admin  # 200',
  'curl -u Ann@Example.com:ann-everywhere http://tim.foo.localhost:PORT/  # 200',
  'curl -u ann@example.com:ann-everywhere http://tim.foo.localhost:PORT/admin  # 403',
  'curl -u bob@example.com:bob-only-at-tim http://jim.foo.localhost:PORT/  # 401',
]);
