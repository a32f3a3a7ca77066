// What the snippets in the docs take for granted.
import { memoryStore, tenantGuard } from 'koa-tenant-guard';
import { methodSecurity } from 'koa-tenant-guard/decorators';
import { app, guard } from '../../examples/start.js';

const remove = methodSecurity(guard).RolesAllowed('editor')(() => {}, { kind: 'method' });
Object.assign(globalThis, {
  app,
  guard,
  tenantGuard,
  store: memoryStore(),
  notes: { remove },
  db: {},
  handler() {},
});
