// npx tsc -p examples && node examples/build/saas.js
// A central site on the bare domain, where tenants sign up, and an area for each on its subdomain.
// The owner gets an invitation. Passwords, resets and the account page are the guard's.
import type { AddressInfo } from 'node:net';
import { bodyParser } from '@koa/bodyparser';
import Router from '@koa/router';
import Koa, { type Context } from 'koa';
import {
  memoryStore,
  tenantGuard,
  type MailMessage,
  type TenantDefinition,
} from 'koa-tenant-guard';
import { serve } from './serve.js';

const CENTRAL = 'www';

// The central site is a tenant too, which holds the bare domain and which nobody signs in to.
const store = memoryStore({
  [CENTRAL]: {
    hosts: ['foo.localhost'],
    strategies: [],
    rules: [{ path: ['/', '/sign-up'], access: 'permitAll' }],
  },
});

/** It stands in for nodemailer.createTransport(). */
export const transport = {
  sendMail: ({ to, subject, text }: MailMessage): unknown =>
    console.log(`\nMail to ${to}: ${subject}\n\n${text}`),
};

const port = (): number => (server?.address() as AddressInfo | undefined)?.port ?? 3000;

export const guard = tenantGuard({
  domains: ['foo.localhost'],
  store,
  context: true,
  mail: { from: 'Foo <accounts@foo.localhost>', transport },
  // Without this, links go to https://ID.foo.localhost.
  linkBase: ({ id }) => `http://${id}.foo.localhost:${port()}`,
});

/** It takes no tenant as an argument, so no caller can pass a wrong one. */
class Notes {
  private readonly rows: { tenant: string; author: string | undefined; text: string }[] = [];

  add(text: string): void {
    const { tenant, user } = guard.current();
    this.rows.push({ tenant: tenant.id, author: user?.username, text });
  }

  list(): string[] {
    const { tenant } = guard.current();
    return this.rows
      .filter((row) => row.tenant === tenant.id)
      .map((row) => `${row.author}: ${row.text}`);
  }
}

export const notes = new Notes();

const escape = (text: string): string =>
  text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
const list = (items: string[]): string =>
  `<ul>${items.map((item) => `<li>${escape(item)}`).join('')}</ul>`;

function field(ctx: Context, name: string): string {
  const value = (ctx.request.body as Record<string, unknown> | undefined)?.[name];
  return typeof value === 'string' ? value : '';
}

function form(
  ctx: Context,
  action: string,
  button: string,
  labels: Record<string, string> = {},
): string {
  const inputs = Object.entries(labels).map(([name, label]) => {
    const rest = name === 'email' ? 'type="email" required ' : '';
    return `<p><label>${label} <input name="${name}" ${rest}value="${escape(field(ctx, name))}"></label>`;
  });
  return `<form method="post" action="${action}">${inputs.join('')}<p><button>${button}</button></form>`;
}

function show(ctx: Context, title: string, errors: string[], content: string): void {
  ctx.status = errors.length > 0 ? 422 : 200;
  ctx.body = `<!doctype html><title>${escape(title)}</title><h1>${escape(title)}</h1>${list(errors)}${content}`;
}

function showSignUp(ctx: Context, errors: string[] = []): void {
  const labels = {
    id: 'Subdomain',
    email: 'Your email address',
    office: 'Office network, if only it may administer',
    issuer: "Your company's OpenID issuer, if any",
    clientId: 'Its client id',
  };
  show(ctx, 'Sign up', errors, form(ctx, '/sign-up', 'Create', labels));
}

function definitionFrom(ctx: Context): TenantDefinition {
  const [office, issuer] = [field(ctx, 'office'), field(ctx, 'issuer')];
  return {
    strategies: issuer ? ['form', 'oidc'] : ['form'],
    ...(issuer && { oidc: { issuer, clientId: field(ctx, 'clientId'), label: 'Company login' } }),
    usernames: 'caseless',
    account: true,
    look: { language: 'auto' },
    networks: { office: office ? [office] : ['0.0.0.0/0', '::/0'] },
    rules: [
      { path: '/admin/**', access: "hasRole('admin') and hasIpAddress('office')" },
      { path: '/**', access: 'isAuthenticated()' },
    ],
  };
}

const central = new Router()
  .get('/', (ctx) =>
    ctx.query.sent
      ? show(ctx, 'Check your email', [], '<p>This example prints it in its terminal.')
      : showSignUp(ctx),
  )
  .post('/sign-up', async (ctx) => {
    const [id, email] = [field(ctx, 'id'), field(ctx, 'email')];
    const findings = await guard.validate(id, definitionFrom(ctx));
    const errors = findings
      .filter(({ severity }) => severity === 'error')
      .map(({ message }) => message);
    if (errors.length > 0) return showSignUp(ctx, errors);
    // Of two sign-ups for one id, only one gets true. The other must not be invited to it.
    if (!(await store.createTenant(id, definitionFrom(ctx))))
      return showSignUp(ctx, ['This subdomain is taken.']);
    // The link is never shown here, so the owner proves that the address is theirs.
    const invitation = await guard
      .invite(id, email, { roles: ['admin'], password: true })
      .catch(() => undefined);
    if (!invitation || invitation.delivery === 'failed') {
      await store.deleteTenant(id);
      return showSignUp(ctx, ['We could not send mail to this address.']);
    }
    ctx.status = 303;
    ctx.redirect('/?sent=1');
  });

function showArea(ctx: Context): void {
  const forms = [
    form(ctx, '/notes', 'Add', { text: 'Note' }),
    '<p><a href="/auth/account">Your account</a>',
    form(ctx, '/auth/logout', 'Sign out'),
  ];
  show(
    ctx,
    `${ctx.state.user?.username} at ${ctx.state.tenant.id}`,
    [],
    list(notes.list()) + forms.join(''),
  );
}

const area = new Router()
  .get('/', (ctx) => showArea(ctx))
  .get('/admin', (ctx) => show(ctx, 'Administration', [], ''))
  .post('/notes', (ctx) => {
    notes.add(field(ctx, 'text'));
    ctx.status = 303;
    ctx.redirect('/');
  });

export const app = new Koa()
  .use(guard)
  .use(bodyParser())
  .use(guard.when(`hasSubdomain('${CENTRAL}')`, central.routes()))
  .use(guard.when(`!hasSubdomain('${CENTRAL}')`, area.routes()));

const server = serve(
  import.meta.url,
  app,
  ['curl -i http://foo.localhost:PORT/  # 200, the sign-up'],
  'http://foo.localhost:PORT/',
);
