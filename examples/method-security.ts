// Decorators need a compiler: npx tsc -p examples && node examples/build/method-security.js
import Router from '@koa/router';
import Koa from 'koa';
import { hashPassword, memoryStore, tenantGuard } from 'koa-tenant-guard';
import { methodSecurity } from 'koa-tenant-guard/decorators';
import { serve } from './serve.js';

const notes = [
  { id: '1', tenant: 'jim', owner: 'alice', shared: true },
  { id: '2', tenant: 'jim', owner: 'alice', shared: false },
  { id: '3', tenant: 'jim', owner: 'carol', shared: false },
  { id: '4', tenant: 'tim', owner: 'carol', shared: true },
];
type Note = (typeof notes)[number];

const jim = {
  rules: [{ path: '/**', access: 'isAuthenticated()' }],
  users: { carol: { password: await hashPassword('carol-at-jim') } },
};

const guard = tenantGuard({
  domains: ['localhost'],
  store: memoryStore({ jim }),
  permissionEvaluator({ tenant, user }, { target, targetId, permission }) {
    const note = (target as Note | undefined) ?? notes.find(({ id }) => id === targetId);
    if (note?.tenant !== tenant.id) return false;
    return note.owner === user?.username || (permission === 'read' && note.shared);
  },
});
const { PreAuthorize, PreFilter, PostFilter } = methodSecurity(guard);

class NoteService {
  @PostFilter("hasPermission(filterObject, 'read')")
  list(): Note[] {
    return notes;
  }

  @PreAuthorize("hasPermission(#id, 'Note', 'read')", { params: ['id'] })
  find(id: string): Note | undefined {
    return notes.find((note) => note.id === id);
  }

  @PreFilter("hasPermission(filterObject, 'Note', 'write')")
  share(ids: string[]): Note[] {
    const chosen = notes.filter(({ id }) => ids.includes(id));
    for (const note of chosen) note.shared = true;
    return chosen;
  }
}

const service = new NoteService();
const router = new Router()
  .get('/notes', (ctx) => (ctx.body = service.list()))
  .get('/notes/:id', (ctx) => (ctx.body = service.find(ctx.params.id)))
  .post('/shared/:ids', (ctx) => (ctx.body = service.share(ctx.params.ids.split(','))));

export const app = new Koa().use(guard).use(router.routes());

serve(import.meta.url, app, [
  'curl -i http://jim.localhost:PORT/notes -u carol:carol-at-jim  # 200, notes 1 and 3',
  'curl -i http://jim.localhost:PORT/notes/2 -u carol:carol-at-jim  # 403',
  'curl -i http://jim.localhost:PORT/shared/2,3 -u carol:carol-at-jim -X POST  # 200, note 3',
]);
