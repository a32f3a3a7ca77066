// What the types have to take beside released.ts.
import type { Context } from 'koa';
import { memoryStore } from 'koa-tenant-guard';
import type { CredentialStore, ManagedStore, TenantGuard, TenantStore } from 'koa-tenant-guard';

const users: CredentialStore = {
  findUser: (name) => (name ? { password: null, enabled: 1, credentials: null } : null),
  saveCredentials: (_name, old, next) => old.password !== next.password,
  addUser: (name, { email }) => (name === email ? 'created' : 'taken'),
  listUsers: ({ after }) => [{ username: after }],
};
export const rows: TenantStore = {
  getTenant: (id) => (id ? { rules: [], realm: null, enabled: 0, users } : null),
  listTenantIds: () => Promise.resolve(['jim']),
};

export const managed: ManagedStore = memoryStore();
await memoryStore().updateUser('jim', 'ann', ({ name }) => ({ name, email: null }));
// @ts-expect-error Only true or false.
await memoryStore().updateUser('jim', 'ann', { enabled: null });

export async function signIn(guard: TenantGuard, ctx: Context): Promise<string> {
  const step = await guard.signIn(ctx, 'ann');
  return step ? step.next : '/';
}
