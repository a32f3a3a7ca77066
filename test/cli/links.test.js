import { pathToFileURL } from 'node:url';
import test from 'ava';
import { tenantGuard, memoryStore } from 'koa-tenant-guard';
import { redeem, STRONG } from '../support/accounts.js';
import { folderWith, ROOT, write } from '../support/files.js';
import { about, startGateway } from '../support/gateway.js';
import { command } from '../support/processes.js';
import { visitor } from '../support/visitor.js';
import { eventually } from '../support/waiting.js';

const urlOf = (file) => JSON.stringify(pathToFileURL(`${ROOT}/${file}`).href);

async function initialized(t) {
  const cwd = folderWith(t);
  await command('init jim', { cwd });
  return { cwd, run: (line, input) => command(line, { cwd, input }) };
}

test('a printed invitation and a printed reset work at a running gateway', async (t) => {
  const { cwd, run } = await initialized(t);
  const gateway = await startGateway(t, ['--domain', 'foo.com'], { cwd });
  for (const [line, base] of [
    ['invite jim Ann@example.com --role admin --domain foo.com', 'https://jim.foo.com'],
    ['reset-link jim ann@example.com --link-base http://{tenant}.foo.com/', 'http://jim.foo.com'],
  ]) {
    const { stdout, stderr } = await run(`user ${line}`);
    t.deepEqual([stdout.split('=')[0], stderr], [`${base}/auth/link?token`, '']);
    const [me, url] = [visitor(gateway.port), stdout.trim()];
    await eventually(t, () => me.status(url), 200);
    t.is((await redeem(me, url)).status, 303);
    const { headers } = await me.send('jim.foo.com/forward-auth', {
      headers: about('jim.foo.com', '/'),
    });
    t.like(headers, { 'remote-email': 'Ann@example.com', 'remote-groups': 'admin' });
    t.is(await me.status('jim.foo.com/auth/account'), 200);
    t.false(gateway.output.includes(url.slice(-43)));
  }
  const again = await run('user invite jim ann@example.com');
  t.like(again, { code: 1, stdout: '' });
  t.regex(again.stderr, /member of jim already/);
});

test('with no base it prints a path, and wrong usage adds nobody', async (t) => {
  const { run } = await initialized(t);
  for (const line of [
    'user invite jim ann',
    'user invite jim a@b.example --link-base foo.com',
    'serve --domain foo.com --link-base https://foo.com',
  ])
    t.is((await run(line)).code, 2, line);
  t.is((await run('user list jim')).stdout, '');
  const { stdout, stderr } = await run('user invite jim ann@example.com');
  t.regex(stdout, /^\/auth\/link\?token=/);
  t.regex(stderr, /--domain or --link-base/);
});

test('where people are shared it prints no link, and waits for the mail', async (t) => {
  const { cwd, run } = await initialized(t);
  write(cwd, {
    'guard.mjs': `
      import { setTimeout as sleep } from 'node:timers/promises';
      import { tenantGuard } from ${urlOf('dist/index.js')};
      import { ownTables } from ${urlOf('test/support/own-tables.js')};
      const { store, put } = ownTables({ account: true });
      await put('jim', { users: { 'ann@example.com': { password: '{noop}pw' } } });
      async function sendMail({ to }) {
        if (to.startsWith('bounce')) throw new Error('no such mailbox');
        console.log(await sleep(900, 'sent'));
      }
      export default tenantGuard({ domains: ['foo.com'], store, mail: { from: 'a@foo.com', transport: { sendMail } } });`,
  });
  const [invited, reset, bounced] = await Promise.all(
    [
      'invite jim cy@example.com',
      'reset-link jim ann@example.com',
      'invite jim bounce@example.com',
    ].map((line) => run(`user ${line} --config guard.mjs`)),
  );
  t.is(invited.stdout, 'sent\nMailed the invitation to cy@example.com.\n');
  t.is(reset.stdout, 'sent\nMailed the link to "ann@example.com".\n');
  t.like(bounced, { code: 1, stdout: '' });
  t.regex(bounced.stderr, /no such mailbox[^]*again to resend/);
});

test('serve puts its link base into mail', async (t) => {
  const cwd = folderWith(t, {
    'guard.mjs': `
      import { memoryStore, tenantGuard } from ${urlOf('dist/index.js')};
      const users = { 'ann@example.com': { password: '{noop}pw' } };
      const store = memoryStore({ jim: { rules: [{ path: '/**', access: 'permitAll' }], strategies: ['form'], account: true, users } });
      const transport = { sendMail: ({ text }) => console.log(text) };
      export default tenantGuard({ domains: ['foo.com'], store, mail: { from: 'a@foo.com', transport } });`,
  });
  const gateway = await startGateway(
    t,
    ['--config', 'guard.mjs', '--link-base', 'https://{tenant}.foo.com:8443'],
    { cwd },
  );
  await visitor(gateway.port).send('jim.foo.com/auth/forgot', {
    form: { username: 'ann@example.com' },
  });
  await eventually(
    t,
    () => gateway.output.includes('https://jim.foo.com:8443/auth/link?token='),
    true,
  );
});

test('a weak password is saved, with a warning', async (t) => {
  const { run } = await initialized(t);
  for (const [verb, password, warning] of [
    ['add', 'x', /^warning: .*at least 12/],
    ['passwd', 'qwerty123456', /^warning: .*too common/],
    ['passwd', STRONG, /^$/],
  ]) {
    const { code, stderr } = await run(`user ${verb} jim ann --password-stdin`, password);
    t.is(code, 0);
    t.regex(stderr, warning);
  }
});

test('texts prints what signIn.texts takes', async (t) => {
  const [de, nl, bad] = await Promise.all(
    ['de', 'nl', 'Dutch'].map((tag) => command(['texts', tag])),
  );
  t.like(JSON.parse(de.stdout), { signIn: 'Anmelden', invitationSubject: 'Einladung zu {realm}' });
  t.regex(nl.stderr, /English, to translate/);
  const signIn = { texts: { nl: JSON.parse(nl.stdout), de: JSON.parse(de.stdout) } };
  t.notThrows(() => tenantGuard({ domains: ['foo.com'], store: memoryStore(), signIn }));
  t.is(bad.code, 2);
});
