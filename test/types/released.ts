// This compiles against 0.2.0, and so has to compile against every later release. Do not edit it.
import type { Context } from 'koa';
import { directoryStore, memoryStore, tenantGuard } from 'koa-tenant-guard';
import type {
  CredentialStore,
  Decision,
  DirectoryStore,
  MemoryStore,
  SessionStore,
  SignInView,
  TenantDefinition,
  TenantStore,
  UserRecord,
  WritableStore,
} from 'koa-tenant-guard';
import { postgresStore, type PostgresStore } from 'koa-tenant-guard/postgres';

declare const pool: Parameters<typeof postgresStore>[0];

class Staff implements CredentialStore {
  private readonly all = new Map<string, UserRecord>();
  findUser(name: string): UserRecord | undefined {
    return this.all.get(name);
  }
  listUsers(): string[] {
    return [...this.all.keys()];
  }
  addUser(name: string, password: string): void {
    this.all.set(name, { password });
  }
  updateUser(id: number, record: UserRecord): void {
    this.all.set(String(id), record);
  }
  removeUser(id: number): void {
    this.all.delete(String(id));
  }
}

const jim: TenantDefinition = { rules: [], users: new Staff() };
const yes = (): Promise<boolean> => Promise.resolve(true);
const done = (): Promise<void> => Promise.resolve();

const writable: WritableStore = {
  getTenant: () => jim,
  putTenant: done,
  createTenant: yes,
  deleteTenant: yes,
  putUser: done,
  updateUser: (_id, _name, changes: UserRecord) => Promise.resolve(changes.enabled ?? true),
  deleteUser: yes,
};
const folders: DirectoryStore = {
  ...writable,
  findTenantId: () => undefined,
  listTenantIds: () => ['jim'],
  watch: (onChange: (id?: string) => void) => () => onChange(),
};
const memory: MemoryStore = { ...folders, set: () => undefined, delete: () => true };
const tables: PostgresStore = { ...folders, migrate: done };

const inner = postgresStore(pool);
const wrapped: PostgresStore = {
  ...inner,
  async getTenant(id) {
    const definition: TenantDefinition | undefined = await inner.getTenant(id);
    return definition && { ...definition, realm: id };
  },
};
export const stores: WritableStore[] = [
  memory,
  tables,
  wrapped,
  memoryStore(),
  directoryStore('.'),
];

function logged(store: TenantStore): TenantStore {
  return { ...store, getTenant: async (id) => store.getTenant(id) };
}

const sessions: SessionStore = {
  add: done,
  get: () => undefined,
  touch: yes,
  remove: (keys) => keys.length,
  list: () => [],
  watch: () => done,
};
const guard = tenantGuard({ domains: ['foo.com'], store: logged(wrapped), signIn: { sessions } });
export const signIn = (ctx: Context): Promise<void> => guard.signIn(ctx, 'ann');

export const view: SignInView = {
  tenant: { id: 'jim', realm: 'jim' },
  action: undefined,
  signOutAction: '/auth/logout',
  links: [],
  next: '/',
  username: '',
  canRemember: false,
  remember: false,
  error: undefined,
  user: { username: 'ann', tenant: 'jim', roles: [], authorities: [], attributes: {} },
  remembered: false,
};
export const decision: Decision = {
  allowed: true,
  status: 200,
  reason: 'allowed',
  tenant: 'jim',
  username: undefined,
  clientAddress: undefined,
  method: 'GET',
  path: '/',
  rule: undefined,
};
