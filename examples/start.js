// Serves the two tenants in tenants/, and invites you to a third. Run it with `npm start`.
import { fileURLToPath } from 'node:url';
import Koa from 'koa';
import { directoryStore, tenantGuard } from 'koa-tenant-guard';
import { scratchTenants } from './scratch.js';
import { isStarted, serve } from './serve.js';

const TENANTS = fileURLToPath(new URL('../tenants', import.meta.url));
// An invitation is written to its tenant's folder, so the third one lies outside the checkout.
const store = directoryStore(isStarted(import.meta.url) ? scratchTenants(TENANTS) : TENANTS);

export const guard = tenantGuard({
  domains: ['foo.com', 'localhost'],
  store,
  linkBase: ({ id }) => `http://${id}.localhost:${server?.address().port ?? 3000}`,
});

function page(greeting, { user, tenant }) {
  const text = greeting.replace(/[&<>]/g, (char) => `&#${char.charCodeAt(0)};`);
  const action = user
    ? '<form method="post" action="/auth/logout"><button>Sign out</button></form>'
    : '<a href="/auth/login">Sign in</a>';
  return `<!doctype html><title>${text}</title><h1>${text}</h1>${user && tenant.id === 'kim' ? '<p><a href="/auth/account">Your account</a>' : ''}${action}`;
}

export const app = new Koa();
app.use(guard);
app.use((ctx) => {
  const greeting = `${ctx.state.user?.username ?? 'anonymous'} at ${ctx.state.tenant.id}`;
  ctx.type = ctx.accepts('text', 'html') || 'text';
  ctx.body = ctx.response.is('html') ? page(greeting, ctx.state) : `${greeting}\n`;
});

async function inviteToKim() {
  await store.createTenant('kim', {
    realm: "Kim's studio",
    strategies: ['form'],
    account: true,
    look: { color: '#0a6b4f', language: 'auto' },
    rules: [{ path: '/**', access: 'isAuthenticated()' }],
  });
  return (await guard.invite('kim', 'you@example.com', { roles: ['admin'] })).url;
}

const server = serve(
  import.meta.url,
  app,
  [
    'curl -i http://jim.localhost:PORT/admin/x  # 401',
    'curl -i http://jim.localhost:PORT/admin/x -u alice:alice-at-jim  # 200',
    'curl -i http://jim.localhost:PORT/admin/x -u carol:carol-at-jim  # 403, an editor',
    "curl -i http://tim.localhost:PORT/admin/x -u alice:alice-at-jim  # 401, jim's login",
    "curl -i http://tim.localhost:PORT/admin/x -u alice:alice-at-tim  # 403, tim's own alice",
    "curl -i http://127.0.0.1:PORT/admin/x -H 'Host: tim.foo.com' -u bob:bob-at-tim  # 200",
  ],
  async () =>
    'http://jim.localhost:PORT/admin/x and sign in as alice, with the password alice-at-jim.\n\n' +
    `You are also invited to a new tenant: ${await inviteToKim()}`,
);
